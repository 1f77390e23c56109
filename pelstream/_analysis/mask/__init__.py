"""What moves against the camera.

A vector that differs from the camera's is not enough: vectors spill from an object over the plain
ground beside it, and ground that it has just uncovered has no true vector at all. So a pixel also
needs proof, that its own vector predicts the picture better than the camera's does, or else to be
surrounded by pixels that have it, as a car's plain roof is.
"""
