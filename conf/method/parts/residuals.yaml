weights: null  # for spectra, LBP and Gabor; null chooses them by leave-one-out
normalise: true
