defaults:
  - parts/svm@_here_
  - kernel: svm_rbf
  - _self_

_target_: hsijax.methods.svm_mrf
beta: 2.0
iterations: 20
