defaults:
  - parts/svm@_here_
  - kernel: svm_rbf
  - _self_

_target_: hsijax.methods.ifrf_svm
groups: 20
sigma_s: 200.0
sigma_r: 0.3
