"""Audio in, fingerprints out."""
