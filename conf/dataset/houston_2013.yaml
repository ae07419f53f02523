defaults:
  - /schema@_here_: Dataset
  - _self_

name: houston_2013
