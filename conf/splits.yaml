defaults:
  - run
  - schema/Splits@_global_
  - _self_

# A .npz or a .mat file.
output: ???

hydra:
  output_subdir: null
  run:
    dir: .
