"""Air time that is already past."""
