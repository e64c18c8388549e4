"""The second layer for tumours: each sample's segments, which may start more readily wherever BARD's do."""
