"""Bayesian detection of copy number variants in a cohort."""
