"""A station, its listener, ring buffer and air clock."""
