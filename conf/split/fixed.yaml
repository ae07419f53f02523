defaults:
  - /schema@_here_: Split
  - _self_

# The customary training and test pixels of a named scene.
name: fixed
