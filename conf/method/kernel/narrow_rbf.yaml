_target_: hsijax.kernels.RBF
widths: [0.25]  # times the median distance between pixels; one width lets splits share the work
