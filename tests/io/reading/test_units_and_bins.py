"""Thousands separators, positions in larger units, and the bins of COBALT and BIC-seq."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import noise

from bard_engine.errors import BardError
from bard_engine.io.reading import ReadOptions, Upload, read

ROWS = 300
RNG = np.random.default_rng(0)
STARTS = 5_000_001 + 1000 * np.arange(ROWS)
COUNTS = RNG.integers(400, 9000, (ROWS, 2))
LRR = noise(ROWS, 2).round(3)


def upload(columns, name="a.csv", **how):
    return Upload(name, pd.DataFrame(columns).to_csv(index=False, **how).encode())


def counts_file(counts, mark, grouped_positions):
    def grouped(numbers):
        return [f"{number:,}".replace(",", mark) for number in numbers]

    places = {"start": STARTS, "end": STARTS + 150}
    places = {name: grouped(numbers) if grouped_positions else numbers for name, numbers in places.items()}
    return upload({"chrom": "chr1", **places, "A": grouped(counts[:, 0]), "B": grouped(counts[:, 1])}, sep=";")


@pytest.mark.parametrize("mark", [".", ",", " ", "'"])
@pytest.mark.parametrize(
    ("counts", "grouped_positions"),
    [
        (COUNTS, True),
        (COUNTS, False),
        (COUNTS + 1000, True),
        (COUNTS * 500, False),
        (np.where(np.arange(ROWS)[:, None] < 250, COUNTS // 10, COUNTS), False),
    ],
)
def test_counts_with_thousands(mark, counts, grouped_positions):
    cohort = read(counts_file(counts, mark, grouped_positions))
    assert cohort.is_depth and cohort.samples == ("A", "B")
    assert cohort.values.tolist() == counts.tolist() and cohort.probes["pos"].tolist() == STARTS.tolist()


@pytest.mark.parametrize(("mark", "decimal"), [(".", ","), (",", ".")])
def test_thousands_that_show_only_far_down_need_the_decimal_mark(mark, decimal):
    counts = np.where(np.arange(ROWS)[:, None] < 250, COUNTS + 1000, COUNTS // 10)
    with pytest.raises(BardError, match="--decimal"):
        read(counts_file(counts, mark, False))
    assert (
        read(counts_file(counts, mark, False), options=ReadOptions(decimal=decimal)).values.tolist() == counts.tolist()
    )


@pytest.mark.parametrize("marks", [",.", ".,", " ,", "'."])
def test_mean_depths_with_both_marks(marks):
    depths = COUNTS[:, 0] + 0.25
    cells = [f"{depth:,}".translate(str.maketrans(",.", marks)) for depth in depths]
    cohort = read(upload({"chrom": "chr1", "start": STARTS, "end": STARTS + 150, "A": cells}, sep=";"))
    assert cohort.is_depth and cohort.values[:, 0].tolist() == depths.tolist()


def test_copy_numbers_with_three_decimals_are_no_thousands():
    copies = (2 * 2**LRR).round(3)
    cohort = read(upload({"chrom": 1, "pos": STARTS, "A": copies[:, 0], "B": copies[:, 1]}, float_format="%.3f"))
    np.testing.assert_allclose(cohort.values, np.log2(copies / 2), atol=1e-6)


@pytest.mark.parametrize("how", [{}, {"sep": ";", "decimal": ","}])
@pytest.mark.parametrize(
    ("heading", "unit"),
    [("Position (Mb)", 10**6), ("Mb", 10**6), ("pos_Mbp", 10**6), ("Start in kb", 1000), ("KB", 1000)],
)
def test_positions_in_larger_units(heading, unit, how):
    places = {"probe": [f"c{row}" for row in range(ROWS)], "chrom": 1, heading: STARTS / unit}
    signal = {"A": LRR[:, 0], "B": LRR[:, 1]}
    names = {"probe": places["probe"]}
    buffer = io.BytesIO()
    pd.DataFrame(places | signal).to_parquet(buffer)
    for cohort in (
        read(upload(places | signal, **how)),
        read(upload(names | signal), probe_map=upload(places, "map.csv", **how)),
        read(Upload("a.parquet", buffer.getvalue())),
    ):
        assert cohort.samples == ("A", "B") and cohort.probes["pos"].tolist() == STARTS.tolist()
        assert cohort.report.warnings == []


def test_base_pairs_outrank_megabases_and_initials_are_no_unit():
    cohort = read(upload({"chrom": 1, "pos_mb": (STARTS / 1e6).round(2), "pos": STARTS, "MB": LRR[:, 0]}))
    assert cohort.samples == ("MB",) and cohort.probes["pos"].tolist() == STARTS.tolist()
    assert read(upload({"chrom": 1, "MB": LRR[:, 0], "KB": LRR[:, 1]})).samples == ("MB", "KB")


@pytest.mark.parametrize("how", [{}, {"sep": ";", "decimal": ","}])
def test_a_unit_that_is_missing_or_wrong_is_refused(how):
    with pytest.raises(BardError, match=r"Position \(Mb\)"):
        read(upload({"chrom": 1, "pos": STARTS / 1e6, "A": LRR[:, 0]}, float_format="%.3f", **how))
    with pytest.raises(BardError, match="take the unit out"):
        read(upload({"chrom": 1, "pos (Mb)": STARTS, "A": LRR[:, 0]}, **how))


@pytest.mark.parametrize("has_reference", [True, False])
def test_cobalt_gives_each_sample_once(has_reference):
    ratios = (2**LRR).round(4)
    ratios[:220] = -1
    reference = ratios[:, 1] if has_reference else -1
    columns = {"chromosome": 1, "position": STARTS, "referenceReadDepth": COUNTS[:, 1], "tumorReadDepth": COUNTS[:, 0]}
    columns |= {"referenceGCRatio": reference, "tumorGCRatio": ratios[:, 0], "referenceGCDiploidRatio": reference}
    cohort = read(upload(columns | {"tumorGCContent": 0.41}, "T1.cobalt.ratio.tsv", sep="\t"))
    assert cohort.samples == ("T1", "T1_reference")[: 1 + has_reference] and np.isnan(cohort.values[:220]).all()
    np.testing.assert_allclose(cohort.values[220:], LRR[220:, : 1 + has_reference], atol=0.001)


def test_bic_seq_gives_the_observed_over_the_expected():
    expected = (COUNTS / 2**LRR).round(3)
    expected[5] = 0
    files = [
        upload(
            {"start": STARTS, "end": STARTS + 999, "obs": COUNTS[:, k], "expected": expected[:, k], "var": 1.5},
            f"{sample}_chr{chrom}.norm.bin",
            sep="\t",
        )
        for k, sample in enumerate("AB")
        for chrom in (1, 2)
    ]
    cohort = read(files)
    assert cohort.samples == ("A", "B") and list(cohort.chromosomes) == ["chr1", "chr2"]
    np.testing.assert_allclose(cohort.values, np.tile(np.where(expected > 0, LRR, np.nan), (2, 1)), atol=0.001)
