defaults:
  - /schema@_here_: StoredSplit
  - _self_

name: stored
path: ???  # a file from `hsijax splits`, or a run's predictions.npz
