defaults:
  - parts/lbp@_here_
  - parts/svm@_here_
  - kernel: svm_rbf
  - _self_

_target_: hsijax.methods.lbp_spec_svm
