# Needs hsijax[sklearn].
_target_: hsijax.methods.random_forest
trees: 100
