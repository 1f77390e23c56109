"""The stabiliser's inner loops, in numba."""
