defaults:
  - parts/svm@_here_
  - kernel: svm_rbf
  - _self_

_target_: hsijax.methods.epfs_svm
groups: 15
sigma_s: [30.0, 115.0, 200.0]
sigma_r: [0.3, 0.6, 0.9]
components: 30
