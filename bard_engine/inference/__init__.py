"""From prepared data to a fit, in two layers that see the same evidence. `docs/model.md` has the equations.

`evidence/` turns each value into a likelihood ratio for each carrier state. `pooled/` is BARD, which pools those over
the samples into the probability track. `per_sample/` gives each sample a Markov chain of its own, whose prior comes
from that track and from the other samples, and so makes the calls. `piece.py` joins the two.
"""
