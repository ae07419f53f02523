# @package _global_
# Indian Pines with the training counts of Li et al. 2015, Table VII.
defaults:
  - override /method: df_elm
  - override /split: counts

split:
  counts: [6, 30, 30, 24, 30, 30, 3, 30, 2, 30, 30, 30, 22, 30, 30, 10]
