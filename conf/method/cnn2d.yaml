_target_: hsijax.methods.cnn2d
components: 20
window: 9
channels: 32
steps: 1000
learning_rate: 0.003
weight_decay: 0.05
