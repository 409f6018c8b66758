"""Derives the numbers that the matcher judges by."""
