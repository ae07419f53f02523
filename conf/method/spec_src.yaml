defaults:
  - parts/src@_here_
  - _self_

_target_: hsijax.methods.spec_src
