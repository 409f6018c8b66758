"""Telling music, speech and silence apart in archived air."""
