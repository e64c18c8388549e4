"""Data with a known truth: drawn from the model, or made to resemble real arrays."""
