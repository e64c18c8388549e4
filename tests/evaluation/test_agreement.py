import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import fitted

from bard_engine import BardError, Settings
from bard_engine.evaluation.agreement.comparison import compare
from bard_engine.evaluation.agreement.replicates import compare_pairs, compare_replicates, find_pairs
from bard_engine.inference.pass_scan.run import run_pass
from bard_engine.plots.comparison import comparison_figure, consistency_figure

SETTINGS = Settings.paper(sigma=0.1, p_affected=0.2, direction="loss", mean_range=(0.5, 1.5), min_probes=3)
KNOWN = pd.DataFrame(
    {"chrom": "1", "start": [101, 301, 301], "end": [116, 310, 310], "sample": ["a", "c", ""], "type": "loss"}
)


def planted(seed, *events, skip=0):
    """Events are (first, stop, samples, shift); chromosome 2 starts at probe 400."""
    values = np.random.default_rng(seed).normal(0, 0.1, (600, 8))
    for first, stop, samples, shift in events:
        values[first:stop, samples] += shift
    table = pd.DataFrame(values, columns=list("abcdefgh"))
    return fitted(table.assign(chrom=["1"] * 400 + ["2"] * 200, pos=np.arange(1, 601))[skip:], SETTINGS)


def test_a_comparison_says_who_found_what():
    posterior = planted(0, (100, 116, [0, 1], -1), (200, 210, [4], -1), (500, 520, [2, 3], 1))
    result = compare(posterior, run_pass(posterior.data, threshold=1e4))
    assert result.loci[["chrom", "start", "end", "found_by"]].to_numpy().tolist() == [
        ["1", 101, 116, "both"],
        ["1", 201, 210, "BARD"],
        ["2", 501, 520, "PASS"],
    ]
    assert result.summary[["probes", "calls", "shared_loci", "own_loci"]].to_numpy().tolist() == [
        [26, 3, 1, 1],
        [36, 4, 1, 1],
    ]
    assert [(bar.name, len(bar.x)) for bar in comparison_figure(result, "chr2").data[1:]] == [
        ("BARD only", 0),
        ("Both", 0),
        ("PASS only", 1),
        ("Both", 0),
    ]
    assert list(comparison_figure(result).layout.xaxis2.ticktext) == ["1", "2"]


def test_an_equal_share_moves_the_threshold_of_pass():
    posterior = planted(0, (100, 116, [0, 1], -1), (500, 520, [2, 3], 0.3))
    found = run_pass(posterior.data)
    assert list(compare(posterior, found, equal_share=True).summary["probes"]) == [16, 16]
    with pytest.raises(BardError, match="different probes"):
        compare(planted(0, skip=5), found)


def test_a_comparison_of_pure_noise_is_empty():
    posterior = planted(0)
    result = compare(posterior, run_pass(posterior.data, threshold=1e4), equal_share=True)
    assert result.loci.empty
    comparison_figure(result)


@pytest.mark.parametrize("skip", [0, 20])
def test_replicate_data_sets(skip):
    replicates = {
        "one": planted(1, (100, 116, [0, 1], -1), (300, 310, [4, 5], -1)),
        "two": planted(2, (100, 109, [0, 1], -1), skip=skip),
    }
    result = compare_replicates(replicates, KNOWN, share=None, with_pass=False)
    # The shared region has D = 1 - 9 / 12 from either side, and the other has 1.
    assert result.consistency[["matched", "dissimilarity"]].iloc[0].tolist() == pytest.approx([2 / 3, 1.5 / 3])
    assert result.known[["BARD one", "BARD two"]].to_numpy().tolist() == [[True, True], [False, False], [True, False]]
    assert list(result.found["found"]) == [2, 1]
    assert bool(result.notes) == bool(skip)
    assert list(consistency_figure(result).data[0].y) == pytest.approx([0.5])


def test_replicates_at_an_equal_share_keep_the_strongest_regions():
    replicates = {str(seed): planted(seed, (100, 116, [0, 1], -1)) for seed in range(3)}
    consistency = compare_replicates(replicates, share=16 / 600).consistency
    assert list(consistency["method"]) == ["BARD"] * 3 + ["PASS"] * 3
    assert list(consistency["dissimilarity"]) == [0] * 6


def test_pairs_of_samples():
    posterior = planted(0, (100, 116, [0, 1], -1), (300, 310, [2, 7], -1))
    result = compare_pairs(posterior, find_pairs(posterior.samples, {"a": "b", "c": "d"}), KNOWN)
    assert list(result.consistency.query("method == 'BARD'")["dissimilarity"]) == [0, 1]
    assert result.known[["pair", "BARD first", "BARD second"]].to_numpy().tolist() == [
        ["a / b", True, True],
        ["c / d", True, False],
        ["c / d", True, False],
    ]


def test_pairs_come_from_partners_labels_or_repeated_ids():
    assert find_pairs(tuple("abcd"), {"a": "c", "c": "a"}) == [(0, 2)]
    assert find_pairs(tuple("abcd"), {"a": "x", "b": "y", "c": "x", "d": "x"}) == [(0, 2), (0, 3), (2, 3)]
    assert find_pairs(tuple("abca")) == [(0, 3)]
    for table in (None, {"z": "a"}):
        with pytest.raises(BardError):
            find_pairs(tuple("abc"), table)
