filter_window: 9
sigma_d: 3.0
sigma_r: null  # null adapts it to each subset of bands
