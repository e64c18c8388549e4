"""Learning the length laws, pi_N and p_k from the data (section 3.4)."""

from bard_engine.inference.hyperparameters.estimation import Estimate, estimate

__all__ = ["Estimate", "estimate"]
