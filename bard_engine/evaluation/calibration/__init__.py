"""Whether the probabilities come true, against simulated, known or planted CNVs, or against genotypes."""
