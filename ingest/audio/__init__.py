"""Decoding, mixing and resampling."""
