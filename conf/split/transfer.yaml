defaults:
  - /schema@_here_: TransferSplit
  - _self_

name: transfer
# Cubes of the dataset, by file, by group, or by place from 0. By default the first, and the others.
source: null
target: null
n: 200  # pixels of each class, from the source
shots: 0  # and from the target
