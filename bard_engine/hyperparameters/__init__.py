"""Learning the length laws, pi_N and p_k from the data (section 3.4), and checking the model against them."""

from bard_engine.hyperparameters.diagnostics import Diagnostics, diagnose
from bard_engine.hyperparameters.estimation import Estimate, estimate

__all__ = ["Diagnostics", "Estimate", "diagnose", "estimate"]
