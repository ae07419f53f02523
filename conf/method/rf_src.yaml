defaults:
  - parts/lbp@_here_
  - parts/gabor@_here_
  - parts/src@_here_
  - parts/residuals@_here_
  - _self_

_target_: hsijax.methods.rf_src
