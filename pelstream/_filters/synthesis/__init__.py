"""Frame synthesis: the picture at any moment near two frames, drawn along their motion."""
