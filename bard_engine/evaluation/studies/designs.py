"""The scenarios of Tables 1 to 4, with the 95% intervals that the paper reports for them."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bard_engine.evaluation.simulate.from_model import (
    Event,
    Random,
    Simulated,
    add_events,
    draw_segments,
    simulate,
    with_noise,
)
from bard_engine.evaluation.simulate.scenario import Scenario
from bard_engine.settings import Settings

# Low and high limits of the detected share, D and false positives.
Published = tuple[float, float, float, float, float, float]

_FIXED_STARTS, _FOLLOWED = (200, 300, 500, 600, 750), (200, 750)
_REALISTIC_PROBES, _REALISTIC_RATE, _REALISTIC_LONGEST, _REALISTIC_DF = 20_000, 0.0007, 200, 15


class Row(NamedTuple):
    """Rows with the same `stream` see the same data sets. PASS is run where the paper has figures for it.

    MCEM starts from `settings`, and the fitted laws are then used with `p_affected` if that is given.
    """

    label: str
    stream: int
    draw: Callable[[Random], Simulated]
    settings: Settings
    published: dict[str, Published]
    p_affected: float | None = None


class StudyTable(NamedTuple):
    title: str
    rows: tuple[Row, ...]
    notes: tuple[str, ...]
    shape: tuple[int, int] = (1000, 200)
    data_sets: int = 200
    quick_data_sets: int = 8
    pass_max_length: int = 100
    fit_pi_normal: bool = False
    normal_shape: str = "free"
    # The (k, p) of the normal and the abnormal law, for a second BARD that is spared MCEM's error.
    true_laws: tuple[tuple[float, float], tuple[float, float]] | None = None


def _start(**changes: object) -> Settings:
    """MCEM starts from geometric laws, and is told nothing of the true ones."""
    return Settings.paper(sigma=1.0, normal_length=(1, 0.01), abnormal_length=(1, 0.05)).replace(**changes)


def _from_model(low: float, high: float, pi_normal: float, stream: int, bard: Published, pass_: Published) -> Row:
    scenario = Scenario(smallest_shift=low, largest_shift=high, pi_normal=pi_normal)
    draw, settings = (
        partial(simulate, scenario, whole_segments=True),
        _start(mean_range=(low, high), pi_normal=pi_normal),
    )
    return Row(f"U({low}, {high}), pi_N = {pi_normal}", stream, draw, settings, {"BARD": bard, "PASS": pass_})


def fixed_segments(mean: float, random: Random) -> Simulated:
    """Table 3: seven segments of Poisson length at fixed places, in 3% to 6% of 200 samples."""
    values, events = random.standard_normal((1000, 200), np.float32), []
    for start, limit in zip(_FIXED_STARTS, (*_FIXED_STARTS[1:], len(values)), strict=True):
        first = start - 1
        for _ in range(2 if start in _FOLLOWED else 1):
            last = min(first + max(random.poisson(random.choice([20, 25, 30, 35, 40])), 1), limit - 1) - 1
            carriers = random.choice(200, random.integers(6, 13), replace=False)
            events.append(Event(first, last, carriers, np.full(len(carriers), random.normal(mean, 0.4))))
            first = last + 1
    return add_events(values, events)


def realistic(affected_share: float, random: Random) -> Simulated:
    """Table 4: geometric normal lengths, uniform abnormal ones, and t noise."""

    def length_of(is_abnormal: bool) -> int:
        return int(random.integers(_REALISTIC_LONGEST) + 1 if is_abnormal else random.geometric(_REALISTIC_RATE))

    scenario = Scenario(n_samples=50, affected_share=affected_share, noise="student", noise_df=_REALISTIC_DF)
    spans, end = draw_segments(length_of, scenario.pi_normal, _REALISTIC_PROBES, random)
    return with_noise(scenario, end, spans, random)


_TABLE_1 = (
    _from_model(0.3, 0.7, 0.5, 10, (0.87, 0.89, 0.070, 0.084, 0.04, 0.12), (0.66, 0.70, 0.11, 0.13, 0.68, 0.93)),
    _from_model(0.3, 0.7, 0.8, 11, (0.75, 0.78, 0.081, 0.093, 0.03, 0.09), (0.66, 0.71, 0.12, 0.14, 0.90, 1.19)),
    _from_model(0.5, 0.9, 0.5, 12, (0.98, 0.99, 0.035, 0.042, 0.01, 0.06), (0.91, 0.93, 0.070, 0.077, 0.93, 1.22)),
    _from_model(0.5, 0.9, 0.8, 13, (0.95, 0.97, 0.040, 0.045, 0.00, 0.04), (0.93, 0.95, 0.069, 0.076, 0.88, 1.17)),
)
_TABLE_2: dict[int, dict[str, Published]] = {
    1: {"BARD": (0.63, 0.67, 0.086, 0.10, 0.005, 0.06)},
    4: {"BARD": (0.74, 0.78, 0.086, 0.10, 0.05, 0.12)},
    8: _TABLE_1[1].published,
    12: {"BARD": (0.74, 0.78, 0.083, 0.096, 0.03, 0.095)},
    16: {"BARD": (0.72, 0.76, 0.084, 0.098, 0.03, 0.09)},
    20: {"BARD": (0.70, 0.74, 0.088, 0.102, 0.02, 0.08)},
}
_TABLE_3: dict[float, dict[str, Published]] = {
    0.8: {"BARD": (0.82, 0.86, 0.048, 0.059, 0.02, 0.07), "PASS": (0.78, 0.82, 0.056, 0.068, 1.15, 1.41)},
    0.7: {"BARD": (0.78, 0.82, 0.060, 0.073, 0.01, 0.07), "PASS": (0.74, 0.78, 0.069, 0.084, 1.05, 1.33)},
    0.6: {"BARD": (0.70, 0.75, 0.061, 0.072, 0.03, 0.09), "PASS": (0.66, 0.71, 0.079, 0.095, 1.08, 1.37)},
    0.5: {"BARD": (0.62, 0.68, 0.075, 0.093, 0.02, 0.08), "PASS": (0.60, 0.65, 0.089, 0.11, 1.06, 1.37)},
    0.4: {"BARD": (0.55, 0.61, 0.084, 0.10, 0.03, 0.10), "PASS": (0.51, 0.56, 0.10, 0.13, 0.92, 1.22)},
}
_TABLE_4: dict[float, dict[str, Published]] = {
    0.04: {"BARD": (0.61, 0.69, 0.055, 0.072, 0.08, 0.38), "PASS": (0.59, 0.66, 0.080, 0.10, 7.15, 9.23)},
    0.06: {"BARD": (0.71, 0.78, 0.046, 0.060, 0.10, 0.43), "PASS": (0.64, 0.72, 0.066, 0.085, 2.25, 3.03)},
}

TABLES = {
    "table1": StudyTable(
        "Table 1: data from the model",
        _TABLE_1,
        ("A segment's mean takes either sign, and BARD has that two-sided prior and the true pi_N and p_k.",),
        true_laws=((10, 0.1), (15, 0.3)),
    ),
    "table2": StudyTable(
        "Table 2: a wrong p_k",
        (
            *(
                _TABLE_1[1]._replace(label=f"p_k = {count}/200", p_affected=count / 200, published=figures)
                for count, figures in _TABLE_2.items()
            ),
            _TABLE_1[1]._replace(
                label="p_k = 1/200 in MCEM too", settings=_start(p_affected=1 / 200), published=_TABLE_2[1]
            ),
        ),
        (
            "Every row has the data sets of Table 1's second scenario, with 8 carriers. PASS has no p_k and runs once.",
            "The paper does not say whether MCEM was run again for each p_k. Here only the last row does so; the "
            "others keep the length laws that were fitted under the true p_k.",
        ),
    ),
    "table3": StudyTable(
        "Table 3: wrong length laws and mean prior",
        tuple(
            Row(f"N({mean}, 0.4²)", 30 + i, partial(fixed_segments, mean), _start(), figures)
            for i, (mean, figures) in enumerate(_TABLE_3.items())
        ),
        ("Two pairs of the seven segments touch, so each data set has five true regions.",),
        fit_pi_normal=True,
    ),
    "table4": StudyTable(
        "Table 4: heavy-tailed noise on a long chromosome",
        tuple(
            Row(
                f"{share:.0%} affected",
                40 + i,
                partial(realistic, share),
                _start(
                    p_affected=share, normal_length=(1, 0.002), sigma=math.sqrt(_REALISTIC_DF / (_REALISTIC_DF - 2))
                ),
                figures,
            )
            for i, (share, figures) in enumerate(_TABLE_4.items())
        ),
        (
            "The paper draws means from a histogram of its own data, which it does not tabulate. The stand-in is its "
            "prior for those data, uniform on (-0.7, -0.3) and (0.3, 0.7), so the figures compare only loosely.",
            "Normal lengths are geometric with p = 0.0007, as the paper fits them to its data; pi_N, which it does not "
            "give, is 0.8. Both methods take the t noise with 15 degrees of freedom for Gaussian noise of the same "
            "variance.",
        ),
        shape=(_REALISTIC_PROBES, 50),
        data_sets=40,
        quick_data_sets=3,
        pass_max_length=_REALISTIC_LONGEST,
        fit_pi_normal=True,
        normal_shape="geometric",
    ),
}
