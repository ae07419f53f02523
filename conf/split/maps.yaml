defaults:
  - /schema@_here_: MapsSplit
  - _self_

name: maps
train: ???
test: ???
# The arrays or layers, where a file holds several.
train_variable: null
test_variable: null
