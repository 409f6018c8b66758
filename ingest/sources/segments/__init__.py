"""Stations that are published as a series of segments."""
