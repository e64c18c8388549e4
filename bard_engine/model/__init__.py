"""The parts of the model: length laws, copy number levels and states, and the likelihoods of the signal and the BAF.

`docs/model.md` gives each as an equation.
"""
