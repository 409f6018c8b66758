"""The fingerprints of past air time, on disk."""
