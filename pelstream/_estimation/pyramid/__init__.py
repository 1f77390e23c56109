"""First: each frame is scaled in brightness, halved several times, and high-passed."""
