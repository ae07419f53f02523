defaults:
  - parts/svm@_here_
  - kernel: svm_rbf
  - _self_

_target_: hsijax.methods.emp_svm
components: 4
radii: [2, 4, 6, 8, 10]
regrowth: null  # a number bounds the reach, for scenes that need tiles
