"""Everything that happens before the model: `prepare.py` turns a `Cohort` into a `Prepared`, by way of these rooms.

`sex/` finds the sex chromosomes and each sample's sex, `quality/` flags samples, and `selection/` chooses the probes,
samples and pieces. `cleaning/` then removes what is no copy number, leaving whole the `events/` that it finds.
"""
