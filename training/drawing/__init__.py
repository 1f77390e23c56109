"""Training the network that weighs the paths of in-between frames."""
