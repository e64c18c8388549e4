"""The sex chromosomes, and the sex of each sample."""
