"""Import, back-fill and repeats: how well, and how fast."""
