"""No export states more than is known: hidden calls, missing data, mosaics, rejections."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bard_engine.data.import_report import ImportReport
from bard_engine.io.export import FORMATS, render, without_rejected, write_files
from bard_engine.results.record import LOCUS_COLUMNS, LOH_COLUMNS, UNKNOWN_COPIES

LOCUS = "cnv_1_1001_2000"


def last_line(results, format, name):
    return render(results, format)[name].decode().splitlines()[-1].split()


def changed(results, **columns):
    return replace(results, calls=results.calls.assign(**columns))


@pytest.fixture
def two_carriers(make_results):
    """A and B have lost a copy, C is normal, and D has no data."""
    results = make_results(
        [(0, 1, 3, 1), (1, 1, 3, 1)],
        samples="ABCD",
        loci=pd.DataFrame([(LOCUS, "1", 1001, 2000, 3, 2, 2, 0, 0.5, "absolute", 1, 3)], columns=LOCUS_COLUMNS),
        normal_copies=lambda first, last: np.tile([2, 2, 2, UNKNOWN_COPIES], (len(first), 1)),
        genotypes=lambda loci: np.tile([1, 1, 2, UNKNOWN_COPIES], (len(loci), 1)),
    )
    return replace(results, regions=results.regions.assign(n_loss=2))


def test_hidden_carriers_and_missing_data_are_not_reference(two_carriers, read_vcf):
    calls = two_carriers.calls
    results = replace(two_carriers, calls=calls[:1], hidden_calls=calls[1:], filters=("probability at least 0.99",))
    header, (record,) = read_vcf(render(results, "vcf"))
    found = [(sample["GT"], sample["CN"]) for sample in record.samples.values()]
    assert found == [((0, 1), 1), ((None, None), None), ((0, 0), 2), ((None, None), None)]
    assert "##bard_filter=probability at least 0.99\n" in str(header)


def test_unselected_samples_leave_the_files(two_carriers, read_vcf):
    results = replace(two_carriers, samples=("A", "B", "C", "Dee\n"), selected_samples=(0, 1, 2))
    assert list(read_vcf(render(results, "vcf"))[0].samples) == ["A", "B", "C"]
    assert render(results, "plink")["calls.fam"].count(b"\n") == 3
    assert not any(b"Dee" in b"".join(render(results, name).values()) for name in ("vcf", "plink", "genotypes"))


def test_genotypes_and_loci(two_carriers):
    assert render(two_carriers, "genotypes") == {"genotypes.tsv": f"locus\tA\tB\tC\tD\n{LOCUS}\t1\t1\t2\tNA\n".encode()}
    assert " ".join(last_line(two_carriers, "tsv", "loci.tsv")) == f"{LOCUS} 1 1001 2000 3 2 2 0 0.5 absolute"


def test_a_mosaic_is_never_a_whole_copy(two_carriers):
    results = changed(two_carriers, cell_fraction=[1, 0.4], inheritance=["", "de_novo"])
    record = last_line(results, "vcf", "calls.vcf")
    assert record[8].endswith(":CF:INH") and record[9:11] == ["0/1:1:0.98:-0.5:3:1:.", "./.:.:0.98:-0.5:3:0.4:de_novo"]
    assert last_line(results, "bed", "calls.bed")[3] == "B|loss|cn1|mosaic0.4|de_novo"
    assert last_line(results, "seg", "calls.seg")[-3:] == ["0.4", "de_novo", "-0.5"]
    assert last_line(results, "rawcnv", "calls.rawcnv")[-2:] == ["cell_fraction=0.4", "inheritance=de_novo"]
    assert last_line(results, "plink", "calls.cnv")[0] == "A"
    assert last_line(results, "plink", "calls.cnv.notes.tsv") == ["B", "B", "1", "1001", "2000", "1", "0.4", "de_novo"]
    assert last_line(results, "genotypes", "genotypes.tsv")[1:] == ["1", "NA", "2", "NA"]


def test_rejected_calls_can_be_left_out(two_carriers):
    results = without_rejected(changed(two_carriers, review=["accepted", "rejected"]))
    assert results.calls["sample"].tolist() == ["A"] and results.regions["n_loss"].tolist() == [1]
    assert results.loci[["n_carriers", "n_loss", "frequency"]].to_numpy().tolist() == [[1, 1, 0.25]]
    assert last_line(results, "vcf", "calls.vcf")[10:] == ["./.", "0/0:2", "./."]
    assert last_line(results, "genotypes", "genotypes.tsv")[1:] == ["1", "NA", "2", "NA"]
    nothing = without_rejected(changed(two_carriers, review="rejected"))
    assert nothing.calls.empty and nothing.loci.empty and all(render(nothing, name) for name in FORMATS)


def test_an_earlier_loh_table_does_not_stay(two_carriers, tmp_path):
    loh = pd.DataFrame([("C", "1", 500, 2600, 5, 1.0, 0.99, 2, 0, 4)], columns=LOH_COLUMNS)
    write_files(tmp_path, render(replace(two_carriers, loh=loh), "tsv"))
    assert (tmp_path / "loh.tsv").read_text().splitlines()[1] == "C\t1\t500\t2600\t5\t1\t0.99\t2"
    write_files(tmp_path, render(two_carriers, "tsv"))
    assert not (tmp_path / "loh.tsv").exists()


@pytest.mark.parametrize(
    ("build", "pos", "length"),
    [
        ("hg19", 9, 249_250_621),
        ("GRCh38.p14", 9, 248_956_422),
        ("T2T-CHM13v2.0", 9, 248_387_328),
        ("MGSCv37", 9, 197_195_432),
        ("NCBI36", 9, None),
        ("mine", 9, None),
        ("hg38", 249_000_000, None),
    ],
)
def test_contig_lengths(make_results, read_vcf, build, pos, length):
    header, _ = read_vcf(render(make_results([], [("a", "1", pos)], genome_build=build), "vcf"))
    assert header.contigs["1"].length == length


def test_pass_has_no_credible_intervals(make_results):
    info = last_line(changed(make_results(), probability=np.nan, statistic=3.0), "vcf", "calls.vcf")[7]
    assert info == "IMPRECISE;SVTYPE=DEL;END=2000;SVLEN=-1000"


def test_rawcnv_suits_the_patterns_of_penncnv(make_results):
    results = changed(make_results([(0, 0, 0, 12)], [("a", "NC_036870.1", 5)]), log10_odds=20.0)
    line = last_line(results, "rawcnv", "calls.rawcnv")
    assert (line[0], line[3], line[-2:]) == ("chrNC_036870_1:5-5", "state6,cn=4", ["conf=46.052", "copies=12"])
    results = replace(results, report=ImportReport(sample_files={"S1": "signal1.txt"}))
    assert last_line(results, "rawcnv-by-file", "calls.by-file.rawcnv")[4] == "signal1.txt"
