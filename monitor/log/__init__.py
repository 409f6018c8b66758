"""The journal in Redis, and the log that is made from it in a SQL database."""

#: How long each is kept, until someone chooses.
DEFAULT_DAYS = {"plays": 400.0, "events": 7.0}
