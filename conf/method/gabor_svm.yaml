defaults:
  - parts/gabor@_here_
  - parts/svm@_here_
  - kernel: svm_rbf
  - _self_

_target_: hsijax.methods.gabor_svm
