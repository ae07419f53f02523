defaults:
  - parts/lbp@_here_
  - parts/nrs@_here_
  - _self_

_target_: hsijax.methods.lbp_nrs
