"""Coverage tools' tables, all made from the same reads."""

import numpy as np
import pandas as pd
import pytest

from bard_engine.errors import BardError
from bard_engine.io.reading import ReadOptions, read

IDS = ("P0", "P1", "P2")
READS = np.random.default_rng(0).poisson(np.random.default_rng(1).uniform(80, 900, (30, 1)), (30, 3))
START = 5_000_000 + 3000 * np.arange(30)
LENGTH = 120 + 5 * np.arange(30)
MEANS = (100 * READS / LENGTH[:, None]).round(2)
GENES = [f"G{k // 10}" for k in range(30)]
BED = {"chrom": "chr1", "start": START, "end": START + LENGTH}
LOCI = [f"chr1:{start + 1}-{start + length}" for start, length in zip(START, LENGTH, strict=True)]


def write(path, columns, header=True):
    pd.DataFrame(columns).to_csv(path, sep="\t", index=False, header=header)
    return path


def each(pattern, values):
    return {pattern.format(sample): values[:, k] for k, sample in enumerate(IDS)}


def check(cohort, values, first=None):
    assert cohort.is_depth and cohort.samples == IDS
    np.testing.assert_allclose(cohort.values, values, rtol=1e-6)
    assert first is None or cohort.probes["pos"][0] == first


COHORTS = {
    "DepthOfCoverage": (
        {"Target": LOCI, "total_coverage": READS.sum(1), "average_coverage": MEANS.mean(1)}
        | each("{}_total_cvg", 100 * READS)
        | each("{}_mean_cvg", MEANS)
        | each("{}_granular_Q1", np.where(READS > 700, ">500", READS.astype(str)))
        | each("{}_granular_median", READS)
        | each("{}_%_above_15", MEANS / 10),
        MEANS,
    ),
    "measure first": (BED | each("depth.{}", MEANS) | each("pct_20x.{}", MEANS / 10), MEANS),
    "featureCounts": ({"Geneid": GENES, **BED, "Strand": "+", "Length": LENGTH} | each("bams/{}.bam", READS), READS),
    "summaries": (
        BED
        | {"gc_pct": 30 + LENGTH // 9, "len": LENGTH, "exon": LENGTH % 7}
        | each("{}", READS)
        | {"mean": READS.mean(1)},
        READS,
    ),
    "GC last": (BED | each("{}", READS) | {"GC": LENGTH / 400}, READS),
    "total and max": (BED | each("{}", READS) | {"Total reads": READS.sum(1), "max": READS.max(1)}, READS),
}


@pytest.mark.parametrize("tool", COHORTS)
def test_summaries_and_annotations_are_no_samples(tmp_path, tool):
    columns, values = COHORTS[tool]
    check(read(write(tmp_path / "cohort.txt", columns)), values)


@pytest.mark.parametrize("ids", ["Ann Max Len", "T N Q1", "COV-1 COV-2 COV-3"])
def test_ids_may_look_like_measures(tmp_path, ids):
    table = BED | dict(zip(ids.split(), READS.T, strict=True))
    assert read(write(tmp_path / "cohort.txt", table)).samples == tuple(ids.split())


@pytest.mark.parametrize("names", [{}, {"gene": GENES}, {"gene": GENES, "score": 0, "strand": "-"}])
@pytest.mark.parametrize("margin", [{}, {"empty": ""}])
def test_bedcov_with_a_header(tmp_path, names, margin):
    measures = each("{}.bam_cov", 100 * READS) | each("{}.bam_count", READS)
    path = write(tmp_path / "bedcov.txt", BED | names | measures | margin, header=False)
    path.write_text("\t".join(["#chrom", "start", "end", *measures, *margin.values()]) + "\n" + path.read_text())
    check(read(path), READS, first=START[0] + 1)


def one_sample(tool, k):
    reads = READS[:, k]
    mean = MEANS[:, k]
    scaled = (mean / mean.mean()).round(3)
    covered = LENGTH - reads % 5
    return {
        "bedtools": BED | {"gene": GENES, "n": reads, "covered": covered, "length": LENGTH, "share": covered / LENGTH},
        "CoNVaDING": BED | {"GENE": GENES, "REGION_COV": mean, "AVG_TOTAL_COV": 160.5, "NORMALIZED_GENE": scaled},
        "Picard": BED | {"%gc": 0.4, "mean_coverage": mean, "normalized_coverage": scaled, "read_count": reads},
        "sambamba": BED | {"readCount": reads, "meanCoverage": mean, "percentage10": 99.5, "sampleName": IDS[k]},
    }[tool]


@pytest.mark.parametrize("tool", ["bedtools", "CoNVaDING", "Picard", "sambamba"])
def test_a_file_for_each_sample(tmp_path, tool):
    for k, sample in enumerate(IDS):
        write(tmp_path / f"{sample}.coverage.txt", one_sample(tool, k), header=tool != "bedtools")
    check(read(tmp_path), MEANS if tool == "CoNVaDING" else READS)


def test_xhmm_has_a_row_for_each_sample(tmp_path):
    path = write(tmp_path / "DATA.RD.txt", {"GATK._mean_cvg": IDS} | dict(zip(LOCI, MEANS, strict=True)))
    check(read(path), MEANS, first=START[0] + 1)


def test_conifer_is_matched_with_its_targets_by_row(tmp_path):
    for k, sample in enumerate(IDS):
        write(tmp_path / f"{sample}.rpkm.txt", {"row": range(1, 31), "n": READS[:, k], "rpkm": MEANS[:, k]}, False)
    check(read(tmp_path, probe_map=write(tmp_path / "probes.txt", BED | {"name": GENES})), READS, first=START[0])


def test_a_file_that_lacks_an_exon_does_not_shift_the_rest_of_its_gene(tmp_path):
    for k, sample in enumerate(IDS):
        table = pd.DataFrame(BED | {"name": GENES, "depth": MEANS[:, k]})
        write(tmp_path / f"{sample}.tsv", table.drop(index=[2] * (k == 1)))
    expected = MEANS.copy()
    expected[2, 1] = np.nan
    check(read(tmp_path), expected)


def test_a_count_of_snps_is_no_name(tmp_path):
    bins = pd.DataFrame(BED | {"#SNPS": LENGTH % 4})
    long = pd.concat(bins.assign(SAMPLE=sample, RD=MEANS[:, k]) for k, sample in enumerate(IDS))
    check(read(write(tmp_path / "bins.bb", long), options=ReadOptions(value_columns=("RD",))), MEANS)


@pytest.mark.parametrize("times", [np.full(30, 3), 1 + np.arange(30) % 4])
def test_a_target_that_is_listed_for_each_transcript_is_read_once(tmp_path, times):
    table = pd.DataFrame(BED | {"gene": GENES} | each("{}", READS))
    table = table.loc[table.index.repeat(times)]
    table.insert(4, "transcript", "NM_" + table.groupby(level=0).cumcount().astype(str))
    cohort = read(write(tmp_path / "counts.tsv", table))
    check(cohort, READS)
    assert cohort.report.counts["rows left out: repeats of a target"] == times.sum() - 30


def test_rows_at_one_place_with_other_values_are_kept(tmp_path):
    table = pd.DataFrame(BED | each("{}", READS))
    assert len(read(write(tmp_path / "counts.tsv", pd.concat([table, table[:1].assign(P1=7)]))).probes) == 31


@pytest.mark.parametrize("column", ["start", "P1"])
def test_a_word_in_the_first_row_does_not_make_it_the_header(column, tmp_path):
    columns = BED | {"gene": GENES} | each("{}", READS)
    columns[column] = ["about 200", *columns[column][1:]]
    path = write(tmp_path / "multicov.bed", columns, header=False)
    with pytest.raises(BardError, match=r"line 1.*about 200"):
        read(path)


def test_a_remark_below_a_commented_header_leaves_the_ids(tmp_path):
    places = {"#chrom": "chr1", "chromStart": START, "chromEnd": START + LENGTH}
    path = write(tmp_path / "bedcov.txt", places | each("{}.bam_count", READS))
    path.write_text(path.read_text().replace("\n", "\n# counted again on Monday\n", 1))
    check(read(path), READS, first=START[0] + 1)
