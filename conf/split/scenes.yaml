defaults:
  - /schema@_here_: PerClassSplit
  - _self_

name: scenes
n: 200  # pixels of each class, from the scenes that are not held out
