_target_: hsijax.methods.cnn1d
filters: 20
units: 100
steps: 2000
learning_rate: 0.003
weight_decay: 0.05
