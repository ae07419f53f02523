defaults:
  - /schema@_here_: Dataset
  - _self_

name: pavia_centre
