"""The cohort, its chromosomes, and places and intervals on them."""
