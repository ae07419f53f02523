defaults:
  - /schema@_here_: CountsSplit
  - _self_

name: counts
counts: ???  # one for each class, in the order of the ids
