"""From the user's files to references: what `airtally index` does."""
