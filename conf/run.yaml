defaults:
  - schema@_global_: Run
  - _self_
  - dataset: indian_pines
  - method: df_elm
  - split: per_class
  - experiment: null
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

repeats: 10
seed: 0
# Steps before the method, such as [derivative,snv].
preprocess: null
figures: true
# How training pixels are held out to choose hyperparameters: auto, pixels or groups.
validation: auto
# Also report accuracy with the training pixels included, as some of the papers do.
score_training: false
# Splits that each device takes at once; null means as many as fit its memory.
batch: null
# Pad training sets to this many pixels, so that jobs of different sizes share a compiled program.
pad: null
# With moments, each band of split=transfer's target is given the source's mean and deviation.
adapt: null

hydra:
  job:
    name: hsijax
  callbacks:
    folders:
      _target_: hsijax.app.folders.Folders
      set_aside: true
