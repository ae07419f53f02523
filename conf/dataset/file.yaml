defaults:
  - /schema@_here_: FileDataset
  - _self_

name: file
cube: null
labels: null

# Needed only where a file is ambiguous; the error then names the key.
cube_variable: null
labels_variable: null
band_axis: null
class_field: null
