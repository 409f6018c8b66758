"""What leaves the monitor: events and webhooks."""
