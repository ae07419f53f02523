"""A method on a scene, whole or in tiles: the features at some pixels, and a model's scores.

`base` is the interface. Behind it, `tiles` cuts a scene, `features` surveys and extracts,
`sparse_features` keeps those of a few pixels, and `scores` runs a model.
"""
