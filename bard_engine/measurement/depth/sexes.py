"""The depths of X and Y, in the terms by which sexes are told."""

from __future__ import annotations

import numpy as np

from bard_engine.data.reference import SexLevels
from bard_engine.summaries import robust

# Midway between one copy and two, in log2 ratios.
_MIDWAY = 0.5
# Stray reads give a Y that is not there under an eighth of the autosomes' depth.
_ABSENT = -3.0
# If so many samples, and such a share, have one X while nobody has a Y, they are men whose kit lacks Y, and not 45,X.
_FEWEST_MEN = 3
_SHARE_OF_MEN = 0.1


def level_by_sample(ratios: np.ndarray) -> np.ndarray:
    """Targets differ more than sexes do, so a plain median would move with the loss of a few deep exons."""
    centre = robust.median(ratios, axis=1)
    if len(centre) and np.isnan(centre).all():
        # Nobody has reads there.
        return np.full(ratios.shape[1], 2 * _ABSENT, np.float32)
    return robust.median(ratios - centre[:, None]) + robust.median(centre)


def _whole_copies_of_x(levels: np.ndarray, known: dict[str, float], hemizygous_sex: str) -> np.ndarray:
    """-1 for one copy and 0 for more. A panel's few targets on X may be captured far better or worse than the rest."""
    if known:
        two_copies = float(np.mean([level + (sex == hemizygous_sex) for sex, level in known.items()]))
    else:
        typical = robust.median(levels)
        # The majority have two copies if more samples lie a copy below them than a copy above.
        below = np.count_nonzero(np.abs(levels - typical + 1) < _MIDWAY / 2)
        above = np.count_nonzero(np.abs(levels - typical - 1) < _MIDWAY / 2)
        two_copies = float(typical + (above > below if above or below else typical < -_MIDWAY))
        if np.mean(np.abs(levels - typical) < _MIDWAY / 2) < 0.5:
            # With as many men as women, the median lies between them.
            two_copies = float(typical + _MIDWAY)
    return np.where(np.isnan(levels), np.nan, -1.0 * (levels < two_copies - _MIDWAY))


def for_sexing(x: np.ndarray, y: np.ndarray, known: SexLevels, hemizygous_sex: str) -> tuple[np.ndarray, np.ndarray]:
    """Reads show plainly whether there is a Y, so that decides. X is given the level that goes with it."""
    x = _whole_copies_of_x(x, known.get("X") or known.get("Z") or {}, hemizygous_sex)
    has_y = y > _ABSENT
    if not has_y.any() and np.count_nonzero(x < 0) >= max(_FEWEST_MEN, _SHARE_OF_MEN * len(x)):
        return x, np.full(len(y), np.nan)
    return np.where(np.isnan(y), x, -1.0 * has_y), np.where(has_y, 0.0, y)
