"""A station's own recordings, put into the log."""
