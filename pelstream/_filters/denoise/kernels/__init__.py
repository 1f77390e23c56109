"""The denoiser's compiled inner loops."""
