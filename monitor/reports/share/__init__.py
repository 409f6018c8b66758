"""Share of voice, market share and quotas."""
