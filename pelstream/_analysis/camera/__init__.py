"""The motion that the whole picture shares."""
