"""Streams and playlists over HTTP."""
