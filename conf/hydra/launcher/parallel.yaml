# Several jobs at once on this machine. Needs hsijax[joblib].
defaults:
  - joblib

# Each job already uses several cores, and up to 4 GB.
n_jobs: 2
