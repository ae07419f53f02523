defaults:
  - parts/kelm@_here_
  - kernel: rbf
  - _self_

_target_: hsijax.methods.epfs_elm
groups: 15
sigma_s: [30.0, 115.0, 200.0]
sigma_r: [0.3, 0.6, 0.9]
components: 30
