"""JIT warm-up: compiling the engine ahead of its first use, by running it on a scrap of simulated data."""
