# @package _global_
# Indian Pines with the training counts of Peng et al. 2015, Table 9.
defaults:
  - override /method: rf_nrs
  - override /split: counts

split:
  counts: [15, 50, 50, 50, 50, 50, 15, 50, 15, 50, 50, 50, 50, 50, 50, 50]
