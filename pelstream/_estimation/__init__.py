"""Luma planes in, motion fields out. It knows nothing of files or codecs."""
