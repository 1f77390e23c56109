"""Motion blur, as a shutter that stays open would give."""
