defaults:
  - /schema@_here_: ClusteredSplit
  - _self_

name: clustered
n: 30
buffer: 8
