"""The interpolator's compiled inner loops."""
