_target_: hsijax.methods.nearest_pixel
