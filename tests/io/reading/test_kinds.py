"""Whole kinds of files that invite a silent misreading, and the cohorts that merely resemble them."""

import numpy as np
import pandas as pd
import pytest

from bard_engine.errors import BardError
from bard_engine.io.reading import ReadOptions, Upload, read

N = 120
RNG = np.random.default_rng(5)
A, B, C = RNG.normal(0, 0.15, (3, N)).round(4)
BAF = (RNG.choice([0, 0.5, 1], N) + RNG.normal(0, 0.02, N)).clip(0, 1).round(3)
COUNTS, GC = RNG.poisson(300, N), RNG.uniform(0.3, 0.6, N).round(3)
CHROM, POS = np.repeat([1, 2], N // 2), np.tile(np.arange(N // 2) * 10_000 + 100_001, 2)
PROBES = {"Name": [f"rs{7 * i}" for i in range(N)], "Chr": CHROM, "Position": POS}
BINS = {"chr": CHROM, "start": POS, "end": POS + 9999}
FAILED = np.arange(N) % 37 == 3


def text(*blocks, header=True):
    return pd.concat(map(pd.DataFrame, blocks)).to_csv(sep="\t", index=False, header=header)


def load(content, **options):
    return read(Upload("stem.txt", content.encode()), options=ReadOptions(**options))


def check(cohort, samples, first=A):
    assert " ".join(cohort.samples) == samples and cohort.probes["pos"].tolist() == POS.tolist()
    np.testing.assert_allclose(cohort.values[:, 0], first, atol=1e-3)


def places(pattern):
    return [pattern.format(chrom, pos, pos + 9999) for chrom, pos in zip(CHROM, POS, strict=True)]


@pytest.mark.parametrize(
    ("columns", "samples"),
    [
        ({"reads": COUNTS, "cor.gc": 2**A, "copy": A}, "stem"),
        ({"M.raw": A + 0.05, "M.corrected": A}, "M.corrected"),
        ({"T1": A, "T1w": A / 0.1, "T2": B, "T2w": B / 0.1}, "T1 T2"),
        ({"T1": A, "T2": B, "q": RNG.random(N), "nObs": COUNTS, "size": 10_000, "pctGC": GC}, "T1 T2"),
        ({"T1": A, "cbs": np.repeat([0.01, -0.3], N // 2), "copies": 2 * 2**A}, "T1"),
    ],
)
def test_columns_that_are_no_signal(columns, samples):
    cohort = load(text(BINS | columns))
    check(cohort, samples)
    assert any("--value-columns" in warning for warning in cohort.report.warnings)


@pytest.mark.parametrize(
    "columns",
    [
        {"P1": A, "P1_norm": B, "SD": C, "Z": -B, "Error": -C[::-1]},
        {"Signal": A, "Ann": B},
        {"first": A, "again": A, "failed": RNG.normal(0, 1.2, N)},
        {"T1": A, "T2": B + 0.55},
    ],
)
def test_samples_that_only_look_odd_stay(columns):
    check(load(text(PROBES | columns)), " ".join(columns))


def test_two_kinds_without_a_clear_signal_are_refused():
    content = text(PROBES | {"one": A, "other": 2**B})
    with pytest.raises(BardError, match=r"two kinds of numbers: one .* and other .*--value-columns"):
        load(content)
    check(load(content, value_columns="one"), "one")


@pytest.mark.parametrize(
    ("files", "samples"),
    [
        ({"a.txt": {"A": A}, "a2.txt": {"A": A / 0.1}}, "A"),
        ({"a.txt": {"A": A}, "waves.txt": {"share": GC}, "calls.txt": {"A": COUNTS % 3, "note": "x"}}, "A"),
        ({"a.txt": {"Ratio": 2**A}, "b.cpn": {"n": COUNTS, "note": "x"}}, "a"),
        ({"a.txt": {"A": A}, "genotypes.txt": {"A": COUNTS % 3}}, "A"),
        ({"a_raw.txt": {"log2": A + 0.1}, "a_denoised.txt": {"log2": A}}, "a_denoised"),
        ({"a.txt": {"Messwert": A}, "b.txt": {"Messwert": B}}, "a b"),
        ({"a/ratios.tsv": {"log2": A}, "b/ratios.tsv": {"log2": B}}, "a b"),
        ({"P1.txt": {"log2": A}, "P1_norm.txt": {"log2": B}}, "P1 P1_norm"),
    ],
)
def test_the_files_of_a_folder(files, samples, tmp_path):
    for name, columns in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text(PROBES | columns))
    (tmp_path / "summary.txt").write_text("chr\tmean\tsd\n1\t0.01\t0.2\n2\t-0.01\t0.2\nGender: F\n")
    check(read(tmp_path), samples)


def test_one_sample_in_a_file_for_each_chromosome():
    frame = pd.DataFrame(PROBES | {"ratio": A})
    check(read([Upload(f"Ann_chr{k}.txt", text(frame[k == CHROM]).encode()) for k in (1, 2)]), "Ann")


@pytest.mark.parametrize("ids", [("x", "y"), (2041, 2042)])
@pytest.mark.parametrize("header", [True, False])
def test_the_column_that_tells_repeated_probes_apart(ids, header):
    blocks = (BINS | {"start": POS - 1, "Hyb": hyb, "v": values} for hyb, values in zip(ids, (A, B), strict=True))
    check(load(text(*blocks, header=header)), " ".join(map(str, ids)))


def test_repeated_probes_that_nothing_tells_apart_are_refused():
    with pytest.raises(BardError, match=r"each probe 2 times.*--sample-column"):
        load(text(PROBES | {"LRR": A}) + text(PROBES | {"LRR": B}))


def test_the_declared_number_of_samples():
    report = text(*(PROBES | {"Sample ID": sample, "Log R Ratio": A} for sample in "xy"))
    assert not load("[Header]\nNum Samples\t2\n[Data]\n" + report).report.warnings
    assert "Num Samples 3, but 2" in load("[Header]\nNum Samples\t3\n[Data]\n" + report).report.warnings[0]


@pytest.mark.parametrize(
    ("above", "heading", "base", "scale"),
    [
        ("", "Log10Ratio", 10, "auto"),
        ("", "ln_ratio", np.e, "auto"),
        ("#VALUE = log10 of Cy5/Cy3\n", "VALUE", 10, "auto"),
        ("", "ratio", 10, "log10"),
    ],
)
def test_other_bases(above, heading, base, scale):
    check(load(above + text(PROBES | {heading: A / np.log2(base)}), scale=scale), "stem")


@pytest.mark.parametrize(("values", "mark"), [(A, -999), (A, 9999), (A, "#WERT!"), (A, "Failed"), (2 * 2**A, -9)])
def test_marks_of_no_data(values, mark):
    check(load(text(PROBES | {"T": np.where(FAILED, str(mark), values)})), "T", np.where(FAILED, np.nan, A))


@pytest.mark.parametrize(
    ("columns", "header"),
    [
        *(
            ({"id": places(form)}, True)
            for form in ("chr{}_{}", "CHR0{}FS000{}", "{}:{}:A:G", "NC_0{}.1_{}_{}", "X{}.{}.{}")
        ),
        ({"Location": places("chr{}:{:,}-{:,}")}, True),
        ({"seq": places("Pf3D7_0{}"), "from": POS, "to": POS + 9999}, True),
        ({"name": PROBES["Name"], "contig": places("Gm0{}"), "pos": POS}, False),
        ({"chrom": CHROM * 1.0, "middle": POS - 0.5}, False),
    ],
)
def test_places(columns, header):
    cohort = load(text(columns | {"stem": A}, header=header))
    check(cohort, "stem")
    assert len(cohort.chromosomes) == 2


def test_numbered_names_are_no_places():
    assert not load(text({"id": [f"chr1_{i}" for i in range(N)], "T": A})).has_positions


CALLS = {"chr": 1, "start": POS[:12] * 100, "end": POS[:12] * 100 + 3000 * np.arange(1, 13) ** 2}
SHIFTS = np.tile([-0.6, 0.4], 6)


@pytest.mark.parametrize(
    "columns",
    [
        CALLS | {"v": SHIFTS},
        CALLS | {"cn": np.tile([1, 3], 6)},
        CALLS | {"No. Probes": 9, "BF": A[:12]},
        CALLS | {"event": np.tile(["deletion", "DUP"], 6), "BF": A[:12]},
        CALLS | {"end": CALLS["end"] * np.arange(1, 13), "ratio": A[:12]},
        {"kind": "deletion", "where": places("chr{}:{}-{}"), "depth": GC},
    ],
)
def test_calls_are_not_probes(columns):
    with pytest.raises(BardError, match="segments"):
        load(text(columns))


def test_bins_that_resemble_calls_are_probes():
    check(load(text(BINS | {"nprobes": COUNTS, "T": A})), "T")
    values = A / 5 + np.repeat([-0.6, 0.5], N // 2)
    check(load(text(BINS | {"end": POS + RNG.integers(600, 9000, N), "T": values})), "T", values)


def test_high_counts_are_not_positions():
    cohort = load(text({"target": places("chr{}:{}-{}"), "Ann": COUNTS, "Bo": COUNTS[::-1], "Cy": COUNTS // 9}))
    check(cohort, "Ann Bo Cy", COUNTS)
    assert cohort.is_depth
    check(load(text(BINS | {"Ann": [f"{count:,}" for count in COUNTS + 700]})), "Ann", COUNTS + 700)


def test_unreadable_baf_leaves_the_log_ratios():
    cohort = load(text(PROBES | {"LRR": A, "BAF": np.where(FAILED, "oops", BAF.astype(str))}))
    check(cohort, "stem")
    assert cohort.baf is None and "'oops'" in cohort.report.warnings[0]


def test_each_run_of_one_id_gets_its_own_baf():
    def files(heading, *columns):
        return [Upload(f"{heading}{k}", text(PROBES | {heading: v}).encode()) for k, v in enumerate(columns)]

    cohort = read(files("Ann.Log R Ratio", A, B), baf=files("Ann", BAF, 1 - BAF))
    np.testing.assert_allclose(cohort.baf.T, [BAF, 1 - BAF], atol=1e-3)


@pytest.mark.parametrize("odd", [-1, 12.5])
def test_one_odd_value_among_counts_drops_no_sample(odd):
    counts = RNG.poisson(RNG.uniform(50, 500, (N, 1)) * RNG.uniform(0.2, 3, 20)).astype(object)
    counts[1, 4] = odd
    content = text(BINS | {f"NA{k}": counts[:, k] for k in range(20)})
    cohort = load(content)
    assert cohort.is_depth and len(cohort.samples) == 20


def test_tumours_that_lie_wholly_above_zero_are_still_log_ratios():
    values = RNG.normal([0, 0.1, -0.3, 0.2, 0.4, -0.1, 0, 0.3, 1.3, 1.7], 0.12, (N, 10)).round(3)
    cohort = load(text(BINS | {f"T{k}": values[:, k] for k in range(10)}))
    np.testing.assert_allclose(cohort.values, values, atol=1e-6)


def test_sambamba_regions_are_matched_by_place_though_their_genes_repeat():
    def upload(sample):
        places = {
            "# chrom": CHROM,
            "chromStart": POS - 1,
            "chromEnd": POS + 99,
            "F3": [f"G{k // 10}" for k in range(N)],
        }
        depths = {"readCount": COUNTS, "meanCoverage": COUNTS / 1.1, "percentage30": 100, "sampleName": sample}
        return Upload(f"{sample}.txt", text(places | depths).encode())

    cohort = read([upload("Ann"), upload("Bo")])
    assert cohort.samples == ("Ann", "Bo")
    assert cohort.values[:, 1].tolist() == COUNTS.tolist()


def test_gc_content_beside_depths_is_no_sample(tmp_path):
    depths = text(BINS | {"end": POS + 99} | {k: RNG.poisson(COUNTS) for k in range(12)}, header=False)
    gc = text({"place": [f"{c}:{p + 1}-{p + 99}" for c, p in zip(CHROM, POS, strict=True)], "gc": GC}, header=False)
    (tmp_path / "batch.txt").write_text(depths)
    (tmp_path / "gc.txt").write_text(gc)
    assert len(read(tmp_path).samples) == 12
