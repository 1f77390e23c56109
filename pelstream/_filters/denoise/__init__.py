"""Averaging along the motion, and a spatial filter after it."""
