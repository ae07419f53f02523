defaults:
  - /schema@_here_: Dataset
  - _self_

name: pavia_university

# Li et al. 2015, Table V
patch: 21
lbp_bands: 7
gabor_bands: 10
bandwidth: 5.0
# For SuperPCA
superpixels: 20
# For hybrid_sn
hybrid_bands: 15
