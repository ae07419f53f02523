# Needs hsijax[sklearn].
_target_: hsijax.methods.lda
