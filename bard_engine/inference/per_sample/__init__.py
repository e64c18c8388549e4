"""Each sample's own pass, and the candidate calls that follow from it."""
