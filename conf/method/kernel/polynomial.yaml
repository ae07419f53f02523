_target_: hsijax.kernels.Polynomial
degree: 3
offsets: [0.0, 1.0]
