defaults:
  - /schema@_here_: Dataset
  - _self_

name: indian_pines

# Li et al. 2015, Table V
patch: 17
lbp_bands: 7
gabor_bands: 7
bandwidth: 1.0
# For SuperPCA
superpixels: 100
