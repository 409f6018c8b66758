"""The journal in Redis, and the log that is made from it in a SQL database."""
