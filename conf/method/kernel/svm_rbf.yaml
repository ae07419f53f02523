_target_: hsijax.kernels.RBF
widths: [0.5, 1.0, 2.0]  # times the median distance between training pixels
