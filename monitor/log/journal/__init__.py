"""The journal in Redis: its changes, writing them, and applying them to the database."""
