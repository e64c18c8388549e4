"""The filter, the backward pass, the sampler and the carrier probabilities, for one piece at a time."""
