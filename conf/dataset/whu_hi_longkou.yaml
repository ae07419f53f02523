defaults:
  - /schema@_here_: Dataset
  - _self_

name: whu_hi_longkou
