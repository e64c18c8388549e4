"""Means, medians and stretches of a probes x samples matrix. All of them skip missing values."""
