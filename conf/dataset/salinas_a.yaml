defaults:
  - /schema@_here_: Dataset
  - _self_

name: salinas_a

# Li et al. 2015, Table V, for all of Salinas
patch: 25
lbp_bands: 8
gabor_bands: 8
bandwidth: 5.0
# For SuperPCA
superpixels: 100
# For hybrid_sn
hybrid_bands: 15
