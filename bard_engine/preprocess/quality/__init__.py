"""Which samples can be trusted, and which are related."""
