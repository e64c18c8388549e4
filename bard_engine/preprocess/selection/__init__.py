"""Which probes and samples are analysed, and in which pieces."""
