"""Airplay and spots reports over the play log."""
