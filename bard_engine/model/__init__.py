"""The parts of the model: length laws, the mean prior and noise."""
