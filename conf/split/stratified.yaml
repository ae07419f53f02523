defaults:
  - /schema@_here_: StratifiedSplit
  - _self_

name: stratified
total: 2000  # every labelled pixel, up to this many
