"""Finding given audio in the archive: the search of the live matcher with the roles swapped."""
