lam: [0.3, 1.0, 3.0]  # one value, or several to choose from
