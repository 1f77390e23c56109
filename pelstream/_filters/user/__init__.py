"""A user's own filter, as the command and a batch run it."""
