"""Plays, events and spans of time: typed values that all other folders share."""
