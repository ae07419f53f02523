lam: [0.01, 0.1]  # one value, or several to choose from
max_atoms: 128
