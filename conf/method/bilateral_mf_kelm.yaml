defaults:
  - parts/bilateral@_here_
  - parts/kelm@_here_
  - kernel: narrower_rbf
  - _self_

_target_: hsijax.methods.bilateral_mf_kelm
window: 11
