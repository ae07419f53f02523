_target_: hsijax.methods.hybrid_sn
hybrid_bands: ${dataset.hybrid_bands}
window: 25
steps: 350
batch: 16
learning_rate: 0.001
weight_decay: 0.05
