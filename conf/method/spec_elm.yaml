defaults:
  - parts/kelm@_here_
  - kernel: rbf
  - _self_

_target_: hsijax.methods.spec_elm
