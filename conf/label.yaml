defaults:
  - schema@_global_: Label
  - _self_
  - dataset: indian_pines
  - method: auto
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

# The .tif of the labels, by default labels.tif, or for several cubes a folder, by default labels.
# If the page made it earlier, the work goes on from there. The model and the map go beside it.
output: null
# By default 8765, or any free one if that is taken. With 0, any free one.
port: null
browser: true
# How many random points check the map.
count: 100
seed: 0
# Steps before the method, such as [derivative,snv].
preprocess: null
# The side of a tile, in pixels, without its halo.
tile: 384

hydra:
  output_subdir: null
  run:
    dir: .
  callbacks:
    folders:
      _target_: hsijax.app.folders.Folders
