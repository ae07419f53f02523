cost: [1.0, 10.0, 100.0, 1000.0]  # one value, or several to choose from
folds: 5
class_weight: null  # balanced, a list by class, or such as {300: 5, Water: 2}
