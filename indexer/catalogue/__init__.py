"""References and their details, duplicates, and indexing a folder."""
