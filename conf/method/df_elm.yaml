defaults:
  - parts/lbp@_here_
  - parts/gabor@_here_
  - parts/kelm@_here_
  - kernel: wide_rbf
  - _self_

_target_: hsijax.methods.df_elm
