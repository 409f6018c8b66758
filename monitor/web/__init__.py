"""The HTTP port: metrics, health, the page and its JSON API."""
