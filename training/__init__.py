"""Makes the weights of the estimator's networks. It is never installed; see docs/training.md."""
