"""Learning the catalogue from the air."""
