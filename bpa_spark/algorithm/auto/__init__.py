"""Communities with nothing to tune: each is split for as long as the data supports it."""
