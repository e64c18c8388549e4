"""Genes, known regions and bands: their files, their columns, and their download from a local server."""

import argparse
import csv
import doctest
import io

import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import noise, table
from helpers.shared_data import shared_file

import bard_engine as bard
from bard_engine.cli import annotation as flags
from bard_engine.data.builds import browser_links, misfit
from bard_engine.io.annotation import annotate as module
from bard_engine.io.annotation.annotate import annotate
from bard_engine.io.annotation.features import read_features
from bard_engine.io.reading import Upload, as_cohort
from bard_engine.io.saved.run_file import Run
from bard_engine.io.saved.tracks import Track, build_folders, remember
from bard_engine.results.filters import Filter

REFGENE = (
    "585|NM_1|chr22|+|1000|2000|1100|1900|1|1000,|2000,|0|ALPHA|cmpl|cmpl|0,\n"
    "585|NM_2|chr22|+|1500|3000|1600|2900|1|1500,|3000,|0|ALPHA|cmpl|cmpl|0,\n"
)
GENE_FILES = {
    "gencode.gtf": '##x\nchr22|H|gene|1001|3000|.|+|.|gene_id "G1"; gene_name "ALPHA";\n'
    'chr22|H|exon|1001|1200|.|+|.|gene_id "G1"; gene_name "ALPHA";\n',
    "exons only.gtf": '22|H|exon|1001|1200|.|-|.|gene_id "ALPHA";\n22|H|exon|2800|3000|.|-|.|gene_id "ALPHA";\n',
    "refseq.gff3": "##gff-version 3\nNC_000022.11|R|region|1|50818468|.|+|.|ID=r;Name=22\n"
    "NC_000022.11|R|gene|1001|3000|.|+|.|ID=gene-1;Name=ALPHA\n##FASTA\n>22\nACGT\n",
    "refGene.txt": REFGENE,
    "table browser.txt": "#bin|name|chrom|strand|txStart|txEnd\n" + REFGENE,
    "refFlat.txt": "ALPHA|NM_1|chr22|+|1000|3000|1100|1900|1|1000,|3000,\n",
    "genes.bed": "track name=g\nchr22|1000|3000|ALPHA|0|+\n",
}
DOSAGE = (
    "#Genomic Locations are reported on GRCh38 (hg38)\n"
    "#Gene Symbol|Gene ID|cytoBand|Genomic Location|Haploinsufficiency Score|Triplosensitivity Score\n"
    "ALPHA|1|22q|chr22:1001-3000|3|0\nBETA|2|22q|chr22:2001-4000|30|2\nGAMMA|3|22q|tbd|3|3\n"
)
CALLS = pd.DataFrame({"chrom": "22", "start": [2500, 2500, 3001], "end": 3500, "type": ["loss", "gain", "loss"]})


def upload(name, text):
    return Upload(name, text.replace("|", "\t").encode())


@pytest.mark.parametrize("name", GENE_FILES)
def test_every_layout_gives_the_same_gene(name):
    genes = read_features(upload(name, GENE_FILES[name]), "genes")
    assert genes[["chrom", "start", "end", "name"]].to_numpy().tolist() == [["22", 1001, 3000, "ALPHA"]]


def saved_again(text, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **dialect).writerows([*line.split("|"), ""] for line in text.splitlines())
    return Upload("again.csv", buffer.getvalue().encode())


@pytest.mark.parametrize(
    "dialect",
    [{"delimiter": "\t", "quoting": csv.QUOTE_ALL}, {"delimiter": "\t"}, {"delimiter": ","}, {"delimiter": ";"}],
)
@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (DOSAGE, "known_regions"),
        ("track name='ClinGen Haploinsufficiency'\nchr1|10|20|A|3\nchr1|30|40|B|30\nchr1|50|60|C|0\n", "known_regions"),
        (GENE_FILES["gencode.gtf"], "genes"),
        (REFGENE, "genes"),
        ("chr22|0|100|p13|gvar\nchr22|100|200|p12|stalk\n", "bands"),
    ],
)
def test_a_file_that_a_spreadsheet_saved_again_reads_the_same(text, kind, dialect):
    pd.testing.assert_frame_equal(
        read_features(saved_again(text, **dialect), kind), read_features(upload("a", text), kind)
    )


def test_numbers_and_headings_may_be_spelt_otherwise():
    text = DOSAGE.replace("|3|", "|3.0|").replace("Genomic Location|", " GENOMIC LOCATION |")
    assert read_features(upload("d", text), "known_regions")["name"].tolist() == ["ALPHA [HI 3]", "BETA [TS 2]"]
    assert read_features(upload("b", "chr22|1e+06|2.5e+06|p13|gvar\n"), "bands").iloc[0, 1:3].tolist() == [
        1_000_001,
        2_500_000,
    ]


def test_a_dosage_region_is_listed_only_for_the_change_that_matters():
    found = annotate(CALLS, "hg38", genes=upload("g", REFGENE), known_regions=upload("d", DOSAGE))
    assert found["genes"].tolist() == ["ALPHA", "ALPHA", ""]
    assert found["known_regions"].tolist() == ["ALPHA [HI 3]", "BETA [TS 2]", ""]
    assert found["band"].tolist() == ["22p13"] * 3


def test_bands_are_named_as_in_iscn():
    places = pd.DataFrame({"chrom": ["chr22", "9x"], "start": [19_000_000, 1], "end": [24_000_000, 9]})
    assert annotate(places, "GRCh38.p14")["band"].tolist() == ["22q11.21q11.23", ""]
    assert doctest.testmod(module, extraglobs={"bard": bard}).failed == 0


def test_clingens_own_files():
    names = ("region_curation_list_GRCh38.tsv.gz", "haploinsufficiency_gene_GRCh38.bed.gz")
    files = [shared_file(f"formats/ClinGen_{name}") for name in names]
    deletion = pd.DataFrame({"chrom": ["22"], "start": [19_000_000], "end": [20_000_000], "type": ["loss"]})
    assert "22q11.2 recurrent (DGS) region" in annotate(deletion, known_regions=files)["known_regions"][0]
    assert len(read_features(files[1], "known_regions")) == 412 + 13
    assert "TBX1" in annotate(deletion, genes=files[1])["genes"][0].split(",")
    for file in files:
        with pytest.raises(bard.BardError, match="Give the file for GRCh37"):
            read_features(file, "known_regions", "GRCh37")


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        (GENE_FILES["gencode.gtf"] + "chr22|H|gene|12", "genes", "cut short"),
        ("chr22|0|100|p13|gvar\n", "genes", "holds chromosome bands"),
        (REFGENE, "bands", "cytoBand"),
        ("<html>Not found</html>\n", "genes", "bad.txt"),
    ],
)
def test_a_wrong_file_is_refused(text, kind, cause):
    with pytest.raises(bard.BardError, match=cause):
        read_features(upload("bad.txt", text), kind)


@pytest.mark.parametrize(
    ("first", "build", "cause"),
    [(20e6, "GRCh38", None), (51e6, "GRCh38", "beyond"), (51e6, "hg19", None), (14.6e6, "hg19", "centromere")],
)
def test_positions_that_do_not_fit_a_build_are_noticed(first, build, cause):
    warning = misfit(as_cohort(table(noise(50, 2), "22", int(first) + 1000 * np.arange(50))), build)
    assert (warning is None) if cause is None else (cause in warning)


def test_links_name_the_build_and_hold_only_the_place():
    assert browser_links("GRCh37", "chr22", 5, 9) == {
        "UCSC": "https://genome.ucsc.edu/cgi-bin/hgTracks?db=hg19&position=chr22:5-9",
        "DGV": "https://dgv.tcag.ca/gb2/gbrowse/dgv2_hg19/?name=chr22:5-9",
        "DECIPHER": "https://www.deciphergenomics.org/browser#q/grch37:22:5-9",
    }
    assert ")" not in browser_links("hg18", "a)b", 5, 9)["UCSC"]
    assert browser_links("my assembly", "1", 5, 9) == {}


def test_the_flags_and_what_the_app_remembers(tmp_path, capsys):
    parser = argparse.ArgumentParser()
    flags.add_flags(parser)
    (tmp_path / "dosage.tsv").write_bytes(upload("", DOSAGE).data)
    arguments = parser.parse_args(["--known-regions", str(tmp_path / "dosage.tsv")])
    plan = Run(bard.Settings(genome_build="hg38"), filter=Filter(touching=("genes",)))
    with pytest.raises(bard.BardError, match="filtered on genes"):
        flags.planned(plan, arguments)
    remember(build_folders("GRCh38")[0], "genes", Track(read_features(upload("g", REFGENE), "genes"), "g"))
    _, plan = flags.planned(plan, arguments)
    assert "1 genes that the app remembers" in capsys.readouterr().out
    again, _ = flags.planned(plan, parser.parse_args([]))
    assert again.columns_added(CALLS).iloc[0].tolist()[-2:] == ["ALPHA", "ALPHA [HI 3]"]
