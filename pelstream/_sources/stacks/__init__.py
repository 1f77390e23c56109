"""Image files that hold several pictures, where FFmpeg would read only the first, or none."""
