"""The steps of the sliders that span several powers of ten."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from bard_engine.results.gamma import GAMMA_STEPS


def grid_with(grid: Iterable[float], value: float, shown: Callable[[float], str]) -> tuple[float, ...]:
    """A slider must also hold the present value, which may come from anywhere. It replaces a step that reads alike."""
    return tuple(sorted({shown(step): step for step in (*grid, value)}.values()))


def short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def gammas_with(gamma: float) -> tuple[float, ...]:
    return grid_with(GAMMA_STEPS, gamma, short)
