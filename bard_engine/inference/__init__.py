"""From a `Signal` to a `Fit`. Start at `pipeline.py`; `docs/model.md` has the equations.

`bard/` pools the samples into the probability track. A caller then finds each sample's CNVs: the paper's in
`bard/carriers.py`, a hidden Markov model for each sample in `germline/`, or the segments of `tumours.py`.
"""
