"""PASS, the proportion adaptive segment selection of Jeng, Cai and Li (2013), with which the paper compares BARD.

The data `z` are probes x samples, divided by sigma, with NaN for missing values.
"""

from bard_engine.inference.pass_scan.selection import carriers, scan
from bard_engine.inference.pass_scan.thresholds import quick_threshold, simulated_threshold

__all__ = ["carriers", "quick_threshold", "scan", "simulated_threshold"]
