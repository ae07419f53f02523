defaults:
  - parts/kelm@_here_
  - kernel: rbf
  - _self_

_target_: hsijax.methods.ck_kelm
window: 9
mu: 0.8
