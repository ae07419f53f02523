defaults:
  - /schema@_here_: MapsSplit
  - _self_

name: maps
train: ???
test: ???
