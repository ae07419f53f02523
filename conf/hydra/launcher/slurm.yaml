# One Slurm array task for each job. Needs hsijax[submitit].
defaults:
  - submitit_slurm

cpus_per_task: 2
mem_gb: 8
timeout_min: 60
array_parallelism: 64
