"""The video filters. Each is a generator that takes Motions and yields Motions."""
