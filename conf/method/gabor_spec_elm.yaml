defaults:
  - parts/gabor@_here_
  - parts/kelm@_here_
  - kernel: rbf
  - _self_

_target_: hsijax.methods.gabor_spec_elm
