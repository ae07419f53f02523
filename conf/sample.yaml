defaults:
  - schema@_global_: Sample
  - _self_
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

map: ???
# A new .csv, or for a georeferenced map a .gpkg.
output: ???
count: 300
seed: 0
# Label files whose pixels are never drawn, such as those that trained the model.
exclude: null
# The map's values that mean no class, if not 0 and its no-data.
unlabelled: null

hydra:
  output_subdir: null
  run:
    dir: .
  callbacks:
    folders:
      _target_: hsijax.app.folders.Folders
