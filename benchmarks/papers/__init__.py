"""Our figures for the five papers, beside their own."""
