lam: [0.3, 1.0, 3.0]  # one value, or several to choose from
penalty: null  # a function of the squared distance, as a _target_ with _partial_: true
