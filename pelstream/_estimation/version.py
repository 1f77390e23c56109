"""The estimator's version, which a batch notes beside each output that it finishes."""

# Raise it with any change to the fields that some input and options give.
# `tests/estimation/test_version.py` holds figures for this version, and fails when they move.
ESTIMATOR_VERSION = 5
