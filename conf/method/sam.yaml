_target_: hsijax.methods.sam
