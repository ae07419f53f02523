# Any feature with any classifier. As it stands: the plain ELM, with a random hidden layer.
_target_: hsijax.methods.Method
feature:
  _target_: hsijax.features.Spectra
classifier:
  _target_: hsijax.classifiers.ELM
