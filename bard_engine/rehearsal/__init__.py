"""Compiling the engine ahead of its first use, by running it on a scrap of simulated data."""
