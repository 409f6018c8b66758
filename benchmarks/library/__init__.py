"""The market's songs in a large library."""
