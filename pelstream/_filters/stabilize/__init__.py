"""Steady video: a smoother path for the camera, and the frames as seen from it."""
