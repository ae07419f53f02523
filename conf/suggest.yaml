defaults:
  - schema@_global_: Suggest
  - _self_
  - dataset: indian_pines
  - method: auto
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

# A .csv, or for a georeferenced cube a .gpkg. If it exists, its answers count and it gains the points.
output: ???
count: 10
rule: informative  # or margin, or random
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
