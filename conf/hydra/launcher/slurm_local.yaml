# Submitit's path without a cluster: all jobs start at once, as local processes.
defaults:
  - submitit_local

timeout_min: 60
