defaults:
  - /schema@_here_: StratifiedSplit
  - _self_

# The default of `train`: every labelled pixel, through landmarks if there are many.
name: stratified
total: null  # a number asks for an exact fit to a sample of that size
