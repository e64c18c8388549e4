"""The likelihood ratios through which the data enter both layers of the model."""
