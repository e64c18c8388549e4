"""Cleaning that keeps broad and recurrent changes: `learning.py` learns the `TumourCleaner` of `cleaner.py`."""
