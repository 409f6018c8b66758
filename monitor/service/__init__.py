"""The processes and background threads that make a running monitor."""
