"""Removing what is no copy number from the signal, and measuring the noise that is left."""
