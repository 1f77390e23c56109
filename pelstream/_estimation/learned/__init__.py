"""The two small networks that tell the work on cells whom to believe. They output no vectors."""
