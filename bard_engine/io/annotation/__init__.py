"""Bands, genes and known regions: read from files, remembered for each build, or downloaded on request."""
