defaults:
  - /schema@_here_: RegionsSplit
  - _self_

name: regions
regions: 8  # of each class that train, but at most half of them
n: 60  # pixels of each class, drawn from those
buffer: null  # test only pixels that are more than this far from every training pixel
