"""BARD itself: the forward filter with stratified rejection control, and the smoother (section 3 of the paper)."""
