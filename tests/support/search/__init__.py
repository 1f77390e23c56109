"""A seeded search for faults: random inputs and commands, with ffprobe as the judge."""
