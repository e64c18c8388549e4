"""Simulators, metrics, calibration and the studies of the paper."""
