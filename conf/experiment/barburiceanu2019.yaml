# @package _global_
# The protocol of Barburiceanu et al. 2019, Table III.
defaults:
  - override /method: mrelbp_svm

repeats: 100
split:
  n: 10
