"""Usage reports for collecting societies."""
