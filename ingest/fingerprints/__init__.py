"""The fingerprint methods."""
