"""The germline caller: a hidden Markov model for each sample, whose prior comes from BARD and from the others."""
