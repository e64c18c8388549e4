"""Round values of a setting that spans several powers of ten."""

from __future__ import annotations


def log_grid(low: int, high: int, steps: tuple[float, ...] = (1, 1.5, 2, 3, 5, 7)) -> list[float]:
    """From 10**low to 10**high, with these steps in each power."""
    return [float(f"{step}e{power}") for power in range(low, high) for step in steps] + [10.0**high]
