"""Averaging along the motion, and a spatial stage after it."""
