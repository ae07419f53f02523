reduction: lpe  # or pca
lbp_bands: ${dataset.lbp_bands}
patch: ${dataset.patch}
points: 8
radius: 2.0
mapping: u2  # or riu2
strict: false  # true sets a bit only where neighbour > centre
