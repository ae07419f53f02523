defaults:
  - parts/kelm@_here_
  - kernel: rbf
  - _self_

_target_: hsijax.methods.ard_elm
steps: 20  # of Adam, on the logs of the bands' weights
rate: 0.1
shrinkage: 0.3  # the pull of each weight towards 1
smoothness: 3.0  # the pull between neighbouring bands
