"""Errors, checks of values, threads, signals and pipes. Light, and knows nothing of video."""
