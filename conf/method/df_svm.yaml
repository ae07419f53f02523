defaults:
  - parts/lbp@_here_
  - parts/gabor@_here_
  - parts/svm@_here_
  - kernel: svm_rbf
  - _self_

_target_: hsijax.methods.df_svm
weights: null  # of spectra, LBP and Gabor in the pool; null is equal
platt: newton  # or lbfgs, adam, or the _target_ of any optax optimiser
