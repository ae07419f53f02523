defaults:
  - parts/lbp@_here_
  - parts/gabor@_here_
  - parts/kelm@_here_
  - kernel: wide_rbf
  - _self_

_target_: hsijax.methods.df_elm
weights: null  # of spectra, LBP and Gabor in the pool; null is equal
platt: newton  # or lbfgs, adam, or the _target_ of any optax optimiser
