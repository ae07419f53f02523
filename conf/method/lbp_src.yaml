defaults:
  - parts/lbp@_here_
  - parts/src@_here_
  - _self_

_target_: hsijax.methods.lbp_src
