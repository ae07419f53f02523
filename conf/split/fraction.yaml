defaults:
  - /schema@_here_: FractionSplit
  - _self_

name: fraction
fraction: 0.1
