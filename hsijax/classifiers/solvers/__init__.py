"""How the classifiers' equations are solved in float32, quickly, and with a derivative.

Each solver is given its system as arrays, and knows nothing of the equation that it came from.
"""
