"""Fingerprints in, plays out."""
