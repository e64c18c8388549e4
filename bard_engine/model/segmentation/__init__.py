"""One sample as a series of continuous levels, any of which may follow any other. `docs/tumours.md` has the equations.

`chain.py` runs a chain over any grid of levels. `signal.py` applies it to log2 ratios, and `imbalance.py` to BAF.
"""
