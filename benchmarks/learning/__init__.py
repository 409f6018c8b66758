"""Learning from the air: what it finds in a market, and what it costs over weeks."""
