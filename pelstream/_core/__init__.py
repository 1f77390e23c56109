"""`Motion`, and the estimator that makes one for each frame."""
