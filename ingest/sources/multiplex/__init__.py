"""MPEG transport streams, which may carry many stations."""
