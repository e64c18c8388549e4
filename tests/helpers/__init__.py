"""What tests share: made-up cohorts, slow twins of the kernels, public data and the browser."""
