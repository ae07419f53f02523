reduction: lpe  # or pca
gabor_bands: ${dataset.gabor_bands}
wavelength: 26.0
bandwidth: ${dataset.bandwidth}
orientations: 8
aspect: 0.5
