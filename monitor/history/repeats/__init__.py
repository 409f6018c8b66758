"""Audio that aired several times and is not in the catalogue."""
