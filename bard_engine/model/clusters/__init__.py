"""The clusters that a cohort forms at a common CNV, and which of them has two copies."""
