"""Booked spots against what aired."""
