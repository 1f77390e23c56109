"""What a host must know of a view before there is a frame to draw."""

# These keep the source's format. Every other view is drawn, in 8-bit RGB.
UNDRAWN = ("video", "prediction", "residual", "compare")
