"""From a cohort as read to the data that the model sees: selection, cleaning, noise, quality and pieces."""
