_target_: hsijax.kernels.RBF
widths: [0.0625, 0.25]  # times the median distance between pixels
