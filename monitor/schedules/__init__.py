"""Schedules: from the sheet that an agency sends to bookings in Unix time."""
