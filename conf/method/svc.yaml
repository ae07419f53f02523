# Needs hsijax[sklearn].
_target_: hsijax.methods.svc
cost: 100.0
