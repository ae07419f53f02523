defaults:
  - /schema@_here_: Dataset
  - _self_

name: ksc
