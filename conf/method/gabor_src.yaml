defaults:
  - parts/gabor@_here_
  - parts/src@_here_
  - _self_

_target_: hsijax.methods.gabor_src
