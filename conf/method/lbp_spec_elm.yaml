defaults:
  - parts/lbp@_here_
  - parts/kelm@_here_
  - kernel: rbf
  - _self_

_target_: hsijax.methods.lbp_spec_elm
