"""From a `Fit` to tables at one gamma: calls, regions and loci, with their inheritance, annotation and review."""
