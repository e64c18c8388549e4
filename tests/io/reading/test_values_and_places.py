"""Scales, the floor, chromosomes and order."""

import numpy as np
import pandas as pd
import pytest

from bard_engine.io.reading import ReadOptions, Upload, read


def with_values(values, **options):
    text = pd.DataFrame(values).add_prefix("S").to_csv(index=False, na_rep="NA")
    return read(Upload("a.csv", text.encode()), options=ReadOptions(**options))


def with_places(places, header="probe,chrom,pos,A", **options):
    rows = "".join(f"p{i},{chrom},{pos},{i / 128 - 0.125}\n" for i, (chrom, pos) in enumerate(places))
    return read(Upload("a.csv", f"{header}\n{rows}".encode()), options=ReadOptions(**options))


def noise(sigma):
    return np.random.default_rng(0).normal(0, sigma, (100, 3)).astype(np.float32)


def test_no_copies_are_clipped_on_the_scale_of_arrays():
    values = noise(0.2)
    values[:4, 0] = [-np.inf, -31, -4.5, np.inf]
    cohort = with_values(values)
    np.testing.assert_array_equal(cohort.values[:4, 0], [-5, -5, -4.5, np.nan])
    assert cohort.report.counts["values clipped to the floor"] == 2
    assert with_values(values, floor=-3).values[:3, 0].tolist() == [-3, -3, -3]


@pytest.mark.parametrize("sigma", [1, 50])
@pytest.mark.parametrize("shift", [-30, 30])
@pytest.mark.parametrize("length", [10, 70])
def test_wide_scaled_data_are_unchanged(sigma, shift, length):
    values = noise(sigma)
    values[:length] += shift * sigma
    np.testing.assert_array_equal(with_values(values).values, values)


@pytest.mark.parametrize("normal", [1, 2])
def test_linear_values_are_converted_with_a_notice(normal):
    values = normal * np.array([[1], [1], [0.5], [2], [0], [1]], float)
    cohort = with_values(values)
    assert cohort.values[:, 0].tolist() == [0, 0, -1, 1, -5, 0] and "linear" in cohort.report.warnings[0]
    np.testing.assert_array_equal(with_values(values, scale="log2").values, values)


def test_empty_constant_and_repeated_samples_stay_and_are_reported():
    cohort = read(Upload("a", b"chrom,pos,A,A,none,flat\n1,5,0.5,0.25,,0\n1,6,-0.5,0,,0\n"))
    assert cohort.samples == ("A", "A", "none", "flat")
    assert [cohort.report.counts[key] for key in ("repeated sample ids", "empty samples", "constant samples")] == [
        1
    ] * 3


def test_natural_stable_order_and_what_is_left_out():
    chroms = ["chrX", "10", "chr2", "0", "20", "XY", "chrM", "2", "NC_036870.1", "NA", "2"]
    cohort = with_places([(chrom, 5) for chrom in chroms] + [("2", 0), ("2", 1)])
    assert list(cohort.chromosomes) == ["chr2", "chr10", "chr20", "NC_036870.1", "chrX"]
    assert cohort.probes["probe"].tolist() == ["p12", "p2", "p7", "p10", "p1", "p4", "p8", "p0"]
    assert cohort.values[0, 0] == 12 / 128 - 0.125
    left_out = {key.partition(": ")[2]: n for key, n in cohort.report.counts.items() if "left out" in key}
    assert left_out == {"chromosome 0": 1, "XY": 1, "MT": 1, "no chromosome": 1, "position 0": 1}
    assert cohort.report.counts["probes on X"] == 1


@pytest.mark.parametrize(
    ("chroms", "pos", "options", "expected"),
    [
        ("22 23 24 25 26", 100, {}, "22 X Y"),
        ("chr22 chr23", 100, {}, "chr22 chrX"),
        ("22 23 24 25 26", 100, {"species": "other"}, "22 23 24 25 26"),
        ("23 24 25 26 29", 100, {}, "23 24 25 26 29"),
        ("23 24 25 26", 30_000_000, {}, "23 24 25 26"),
        ("23 X", 100, {}, "23 X"),
        ("23 X", 100, {"species": "human"}, "X"),
        ("22 24 25", 100, {"header": "ProbeSetName,Chromosome,Position,Log2Ratio"}, "22 X Y"),
    ],
)
def test_numbers_23_to_26(chroms, pos, options, expected):
    cohort = with_places([(chrom, pos) for chrom in chroms.split()], **options)
    assert list(cohort.chromosomes) == expected.split()


def test_chromosomes_without_positions_keep_file_order_within_each():
    cohort = read(Upload("a", b"probe,chrom,A\nc,2,0.5\nb,1,0.25\na,1,-0.5\n"))
    assert cohort.probes["probe"].tolist() == ["b", "a", "c"] and cohort.probes["pos"].tolist() == [1, 2, 3]
    assert not cohort.has_positions and "no positions" in cohort.report.warnings[0]
