"""Holding one fit to one truth."""
