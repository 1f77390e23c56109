"""What is worked out from a finished field and its two frames."""
