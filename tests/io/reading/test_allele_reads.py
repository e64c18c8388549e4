"""B-allele frequencies from the reads of each allele, and SNPs in bins."""

import numpy as np
import pytest

from bard_engine.errors import BardError
from bard_engine.io.reading import read

BINS = 80
HEADER = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT"


def write(path, *lines):
    path.write_text("\n".join(lines).replace(" ", "\t") + "\n")
    return path


@pytest.fixture
def depths(tmp_path):
    """Targets from 1001 to 1200, from 2001 to 2200, and so on."""
    rows = (f"chr1 {1000 * k + 1} {1000 * k + 200} {300 + k % 2} {500 - k % 3}" for k in range(1, BINS + 1))
    return write(tmp_path / "depth.tsv", "chrom start end Ann Bo", *rows)


def test_only_passing_snps_with_enough_reads_give_a_baf(tmp_path, depths):
    vcf = write(
        tmp_path / "calls.vcf",
        f"{HEADER} Bo Ann",
        "1 1001 . A G . PASS . GT:AD 0/1:30,10 1/1:0,100",
        "1 2200 . A G,<NON_REF> . . . GT:DP:AD 0/1:20:10,10,0 ./.",
        "1 3100 . A AT . PASS . GT:AD 0/1:20,20 0/1:20,20",
        "1 4100 . A G,T . PASS . GT:AD 1/2:0,20,20 0/1:20,20,0",
        "1 5100 . A G . LowQual . GT:AD 0/1:20,20 0/1:20,20",
        "1 6100 . A G . PASS . GT:RD:AD 0/1:3,1:3 0/1:12:36",
        "1 7201 . A G . PASS . GT:AD 0/1:20,20 0/1:20,20",
    )
    cohort = read(depths, baf=vcf)
    expected = np.full((BINS, 2), np.nan)
    expected[0] = 1, 0.25
    expected[1, 1] = 0.5
    expected[5, 0] = 0.75
    np.testing.assert_allclose(cohort.baf, expected, atol=0.004)
    assert cohort.allele_depths[0].tolist() == [100, 40]
    assert cohort.report.counts["records without BAF: not a SNP of two alleles"] == 2


def test_all_samples_take_the_best_measured_snp_of_a_bin(tmp_path, depths):
    ann = ["1 1050 . A G . . . AD 20,20", "1 1150 . A G . . . AD 0,40"]
    bo = ["1 1150 . A G . . . AD 10,30", "1 1190 . A G . . . AD 20,20"]
    files = [write(tmp_path / "a.vcf", f"{HEADER} Ann", *ann), write(tmp_path / "b.vcf", f"{HEADER} Bo", *bo)]
    np.testing.assert_allclose(read(depths, baf=files).baf[0], [1, 0.75], atol=0.004)


def test_a_vcf_of_heterozygous_variants_keeps_its_baf(tmp_path, depths):
    records = (f"1 {1000 * k + 9} . C T . PASS . AD {20 + k % 7},{20 + k % 11}" for k in range(1, BINS + 1))
    cohort = read([depths, write(tmp_path / "a.vcf", f"{HEADER} Ann", *records)])
    assert not np.isnan(cohort.baf[:, 0]).any()
    assert (~np.isnan(cohort.allele_depths).all(axis=0)).tolist() == [True, False]


def test_a_table_of_snps_is_matched_with_the_bins_that_hold_them(tmp_path, depths):
    snps = write(tmp_path / "baf.tsv", "chrom pos Ann Bo", "1 900 0.1 0.1", "1 2100 0.5 1")
    assert read(depths, baf=snps).baf[1].tolist() == [0.5, 1]
    with pytest.raises(BardError, match=r"No SNP of baf\.tsv lies in a bin"):
        read(depths, baf=write(snps, "chrom pos Ann Bo", "1 900 0.1 0.1", "2 2100 0.5 1"))


def test_reads_beside_log_ratios(tmp_path):
    records = ["1 10 . A G . . . AD:LRR 30,10:-0.5", "1 20 . A AT . . . AD:LRR 9,9:0.25"]
    cohort = read(write(tmp_path / "a.vcf", f"{HEADER} Ann", *records))
    assert cohort.values.ravel().tolist() == [-0.5, 0.25]
    np.testing.assert_allclose(cohort.baf.ravel(), [0.25, np.nan], atol=0.004)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("@RG ID:1 SM:Ann\nCONTIG POSITION REF_COUNT ALT_COUNT REF_NUCLEOTIDE", "30 10 A"),
        ("chrom pos Ann.ref Ann.alt Bo.ref Bo.alt", "30 10 0 44"),
    ],
)
def test_allele_counts_are_baf_and_never_ratios(tmp_path, depths, header, row):
    counts = write(tmp_path / "alleles.tsv", header, f"chr1 1100 {row}", f"chr1 2100 {row}")
    assert read(depths, baf=counts).baf[0, 0] == pytest.approx(0.25, abs=0.004)
    with pytest.raises(BardError, match="B-allele frequencies but no Log R Ratio or read depth"):
        read(counts)
    assert read(tmp_path).baf is None


def test_a_pileup_is_not_read_as_ratios(tmp_path):
    rows = (f"1,{k}000,N,N,{90 + k},0,0,0" for k in range(1, 30))
    with pytest.raises(BardError, match="B-allele frequencies but no"):
        read(write(tmp_path / "pileup.csv", "Chromosome,Position,Ref,Alt,File1R,File1A,File1E,File1D", *rows))
