"""The same algorithms as a careful user writes them in NumPy, SciPy and scikit-image/-learn.

They use float32 and both cores where the libraries allow, and reuse features across splits.
Nothing here imports JAX or hsijax.
"""
