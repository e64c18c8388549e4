import itertools

import numpy as np
import pytest
from helpers.cohorts import fitted

from bard_engine import Settings
from bard_engine.evaluation.simulate.from_model import draw_length
from bard_engine.inference.estimation import spread_windows
from bard_engine.inference.segment_counts import Process, count_segments, log_likelihood, maximise, posterior_counts
from bard_engine.model.lengths import ABNORMAL, LengthLaw


def every_segmentation(n):
    for inner in itertools.chain.from_iterable(itertools.combinations(range(1, n), cuts) for cuts in range(n)):
        edges = np.array([0, *inner, n])
        for kinds in itertools.product((0, 1), repeat=len(edges) - 1):
            if (0, 0) not in itertools.pairwise(kinds):
                yield np.column_stack([np.zeros(len(kinds), int), edges[:-1], edges[1:] - 1, kinds])


@pytest.mark.parametrize("n", [1, 2, 6])
def test_the_likelihood_is_a_stationary_distribution_over_segmentations(n):
    process = Process(LengthLaw(2.5, 0.3), LengthLaw(0.7, 0.2), 0.6)
    total, abnormal = 0, np.zeros(n)
    for rows in every_segmentation(n):
        probability = np.exp(log_likelihood(process, count_segments([rows], [n], 1)))
        total += probability
        abnormal += probability * np.repeat(rows[:, 3], rows[:, 2] - rows[:, 1] + 1)
    assert total == pytest.approx(1)
    assert abnormal == pytest.approx(process.abnormal.mean / (0.6 * process.normal.mean + process.abnormal.mean))


def test_pieces_shorter_than_the_segments_still_give_the_true_laws():
    normal, abnormal, random = LengthLaw(1, 0.01), LengthLaw(5, 0.2), np.random.default_rng(0)
    kinds = [0]
    while len(kinds) < 6000:
        kinds.append(int(kinds[-1] == 0 or random.random() > 0.7))
    label = np.repeat(np.arange(len(kinds)), [draw_length(abnormal if kind else normal, random) for kind in kinds])
    pieces = []
    for piece in label[: len(label) // 50 * 50].reshape(-1, 50):
        segment, first, length = np.unique(piece, return_index=True, return_counts=True)
        pieces.append(np.column_stack([0 * first, first, first + length - 1, np.take(kinds, segment)]))
    best = maximise(count_segments(pieces, [50] * len(pieces), 1), geometric=False)
    found = (best.normal.mean, best.normal.spread, best.abnormal.mean, best.abnormal.spread, best.pi_normal)
    assert found == pytest.approx((100, normal.spread, abnormal.mean, abnormal.spread, 0.7), rel=0.06)


@pytest.mark.parametrize("normal", [(1, 0.05), (4, 0.2)])
def test_without_data_the_prior_is_a_fixed_point(normal):
    settings = Settings.paper(sigma=1.0, normal_length=normal, abnormal_length=(3, 0.3), pi_normal=0.6, src_threshold=0)
    counts = posterior_counts(fitted(np.full((300, 2), np.nan), settings), 2000)
    best = maximise(counts, geometric=normal[0] == 1)
    assert best.normal.mean == pytest.approx(LengthLaw(*normal).mean, rel=0.03)
    assert best.abnormal.mean == pytest.approx(LengthLaw(3, 0.3).mean, rel=0.03)
    assert best.pi_normal == pytest.approx(0.6, abs=0.02)
    assert counts.probes(ABNORMAL) + counts.probes(1 - ABNORMAL) == pytest.approx(300)


def test_windows_are_bounded_spread_and_inside_pieces():
    pieces = tuple(slice(start, start + 35_000) for start in range(0, 700_000, 35_000))
    windows = spread_windows(pieces, 80_000)
    assert 75_000 < sum(w.stop - w.start for w in windows) <= 80_100
    assert all(w.start // 35_000 == (w.stop - 1) // 35_000 for w in windows)
    assert len({w.start // 35_000 for w in windows}) == 20
    assert spread_windows(pieces, 700_000) == pieces
