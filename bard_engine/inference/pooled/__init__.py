"""BARD itself: the filter and the backward pass over segments that all samples share."""
