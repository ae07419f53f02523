defaults:
  - /schema@_here_: BlocksSplit
  - _self_

name: blocks
size: 16  # of a block's side, in pixels
fraction: 0.5  # of the blocks that may train
n: 60  # pixels of each class, drawn from those
buffer: 0  # test only pixels that are more than this far from every training pixel
