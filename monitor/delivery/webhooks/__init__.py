"""Signed POSTs of events, to any number of endpoints."""

SECRET_VARIABLE = "AIRTALLY_WEBHOOK_SECRET"
