"""Fitting and measuring the model that tells music from speech."""
