defaults:
  - parts/superpca@_here_
  - parts/svm@_here_
  - kernel: polynomial
  - _self_

_target_: hsijax.methods.riu2_svm
