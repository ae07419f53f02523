cost: [1.0, 10.0, 100.0, 1000.0]  # one value, or several to choose from
folds: 5
