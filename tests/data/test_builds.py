"""A build's label means the same to every part of the program."""

import bioframe
import pytest
from helpers.cohorts import noise, table

import bard_engine as bard
from bard_engine.data.builds import contig_lengths, shipped_bands
from bard_engine.data.genome import BUILDS, sex_specific_span, ucsc_name


@pytest.mark.parametrize(
    ("labels", "name", "length", "first_sex_specific"),
    [
        (["GRCh38.p14", "hs38DH", "build 38", "GRCh38/hg38", "b38"], "hg38", 248_956_422, 2_781_480),
        (["GRCh37", "hs37d5", " HG19 ", "37"], "hg19", 249_250_621, 2_699_521),
        (["T2T-CHM13v2.0", "t2t-chm13", "CHM13v2", "t2t"], "hs1", 248_387_328, 2_394_411),
    ],
)
def test_every_spelling_gives_the_lengths_bands_and_pseudoautosomal_regions(labels, name, length, first_sex_specific):
    for label in labels:
        assert ucsc_name(label) == name
        assert contig_lengths(label)["1"] == length
        assert shipped_bands(label).query("chrom == 'chr1'")["end"].max() == length
        assert sex_specific_span(label, "X")[0] == first_sex_specific


def test_the_builds_of_the_menu_and_of_bioframe_are_known_and_no_others():
    assert {label: ucsc_name(label) for label in BUILDS} == BUILDS
    assert all(contig_lengths(label) for label in bioframe.assemblies_available()["provider_build"])
    assert [ucsc_name(label) for label in ("", "hg17", "my 38")] == [None, None, None]
    assert sex_specific_span("GRCm38", "X") is None


def test_a_band_is_found_by_the_build_or_the_error_says_what_is_missing():
    cohort = table(noise(300, 4), "22", range(17_000_000, 23_000_000, 20_000))
    low, high = bard.plot(bard.fit(cohort, bard.Settings(genome_build="GRCh38")), "22q11.21").layout.xaxis.range
    assert (low, high) == pytest.approx((17_400_000, 21_700_000), abs=30_000)
    with pytest.raises(bard.BardError, match="those of NCBI36 do not come with the program"):
        bard.plot(bard.fit(cohort, bard.Settings(genome_build="NCBI36")), "22q11.21")
