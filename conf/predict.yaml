defaults:
  - schema@_global_: Predict
  - _self_
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

model: ???
cube: ???
output: ???
probabilities: null
# Needed only where the cube's file is ambiguous; the error then names the key.
cube_variable: null
band_axis: null
# The side of a tile, in pixels, without its halo.
tile: 384

hydra:
  output_subdir: null
  run:
    dir: .
  callbacks:
    folders:
      _target_: hsijax.app.folders.Folders
