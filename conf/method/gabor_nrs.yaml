defaults:
  - parts/gabor@_here_
  - parts/nrs@_here_
  - _self_

_target_: hsijax.methods.gabor_nrs
