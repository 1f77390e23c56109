"""Compiling kernels, vector lanes, planes and the band scheduler. Knows nothing of video."""
