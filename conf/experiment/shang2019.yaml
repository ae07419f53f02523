# @package _global_
# Indian Pines with the training counts of Shang et al. 2019, Table 1.
defaults:
  - override /method: bilateral_mf_kelm
  - override /split: counts

split:
  counts: [6, 144, 84, 24, 50, 75, 3, 49, 2, 97, 247, 62, 22, 130, 38, 10]
