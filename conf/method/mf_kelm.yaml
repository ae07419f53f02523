defaults:
  - parts/kelm@_here_
  - kernel: narrow_rbf
  - _self_

_target_: hsijax.methods.mf_kelm
window: 11
