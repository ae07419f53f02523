defaults:
  - schema@_global_: Train
  - _self_
  - dataset: indian_pines
  - method: auto
  - split: all
  - experiment: null
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

model: ???
seed: 0
# Steps before the method, such as [derivative,snv].
preprocess: null
# How training pixels are held out to choose hyperparameters: auto, pixels or groups.
validation: auto
# With more than 2,000 labels and no split.total, kernel ELMs learn from all through landmarks.
landmarks: 768
# Of more labels than this, each class gets an equal share. Each takes about 4 kB of memory.
most_labels: 1000000
# The side of a tile, in pixels, without its halo.
tile: 384

hydra:
  output_subdir: null
  run:
    dir: .
  callbacks:
    folders:
      _target_: hsijax.app.folders.Folders
