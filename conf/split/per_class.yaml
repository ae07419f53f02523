defaults:
  - /schema@_here_: PerClassSplit
  - _self_

name: per_class
n: 30  # at most half a class
