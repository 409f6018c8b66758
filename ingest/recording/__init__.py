"""Proof of play: keep each station's audio as received, and cut clips from it."""
