"""Reading with FFmpeg, through PyAV."""
