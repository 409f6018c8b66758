"""A station, its listener and its air clock."""
