"""Cells to a cohort: what each column means, and where each probe lies."""
