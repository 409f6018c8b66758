"""The matcher: chunks in, play events out."""
