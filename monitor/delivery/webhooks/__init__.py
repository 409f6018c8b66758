"""Signed POSTs of events, to any number of endpoints."""
