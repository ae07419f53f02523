reduction: superpca  # or pca, which can be saved and used on other scenes
components: 10
superpixels: ${dataset.superpixels}
patch: 17
