"""The chunk, its cutting and its bytes."""
