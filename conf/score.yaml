defaults:
  - schema@_global_: Score
  - _self_
  - dataset: indian_pines
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

# A file from `hsijax splits`, or a run's predictions.npz.
splits: ???
# Maps of class ids: one stack, or a list or pattern of files with one for each split.
predicted: ???
name: outside
# In the same forms, with the classes along the last axis.
probabilities: null
# The arrays' names, where a file holds several.
predicted_variable: null
probabilities_variable: null
# Of one split, or a list with that of each.
training_seconds: null
prediction_seconds: null
model_bytes: null
device: null
# How many pixels away a spectrum can affect a prediction, such as 4 for 9 x 9 patches.
reach: null
figures: true
# Score valid ids even if they would fit far better transposed or renumbered.
force: false

hydra:
  job:
    name: hsijax
  callbacks:
    folders:
      _target_: hsijax.app.folders.Folders
      set_aside: true
