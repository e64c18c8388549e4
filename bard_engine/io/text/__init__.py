"""Bytes to cells: archives, encodings, dialects and headers."""
