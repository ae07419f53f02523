defaults:
  - parts/bilateral@_here_
  - parts/kelm@_here_
  - kernel: rbf
  - _self_

_target_: hsijax.methods.bilateral_kelm
