"""Generated video with known motion: textured meshes in depth, filmed by a moving camera."""
