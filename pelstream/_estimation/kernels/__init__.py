"""The estimator's compiled inner loops."""
