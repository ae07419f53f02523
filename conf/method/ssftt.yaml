_target_: hsijax.methods.ssftt
components: 30
window: 13
tokens: 4
steps: 200
batch: 32
learning_rate: 0.001
weight_decay: 0.05
