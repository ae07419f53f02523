defaults:
  - parts/svm@_here_
  - kernel: svm_rbf
  - _self_

_target_: hsijax.methods.spec_svm
