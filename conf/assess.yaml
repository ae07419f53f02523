defaults:
  - schema@_global_: Assess
  - _self_
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

map: ???
# The reference: a file from `sample`, or labels in any format.
labels: ???
# How they were chosen: stratified, random, complete or unknown. A file from `sample` says so itself.
design: null
# The page to hand in, as NAME.html or a folder. Its tables go beside it as CSV.
output: null
# The labels that trained the model, unless the map is a GeoTIFF from `predict`.
training: null
# The labels that the sample excluded, to count as they are. By default NAME_excluded.tif, or none.
excluded: null
# The values that mean no class, in the map and in the labels.
unlabelled: null
labels_unlabelled: null
# These are as under `dataset`.
labels_variable: null
class_field: null
name_field: null
coordinates: null
encoding: null

hydra:
  output_subdir: null
  run:
    dir: .
  callbacks:
    folders:
      _target_: hsijax.app.folders.Folders
