"""From a cohort as read to the `Signal` that the model sees. `genome.normalise` is the way in.

`selection.py` chooses the probes and samples. A `Normaliser` (for `arrays.py`, `depth.py` or `tumours.py`) then
removes what is no copy number. The other files each hold one step that the normalisers use.
"""
