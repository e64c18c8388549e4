"""Blind spots, libraries that fail, and exons by a gene file."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers.lab import Lab

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.inference.pipeline import fit_cohort
from bard_engine.io.export.tables import xlsx_files
from bard_engine.results.calls import results_of
from bard_engine.results.edits import with_ends
from bard_engine.results.negatives import POWER

EXONS = [(100, 200), (400, 500), (700, 800), (1000, 1100)]
STARTS, ENDS = ",".join(str(start - 1) for start, _ in EXONS), ",".join(str(end) for _, end in EXONS)


def gff(*rows):
    return "".join(f"chr1\tx\t{kind}\t{start}\t{end}\t.\t-\t.\t{text}\n" for kind, start, end, text in rows)


GENE_FILES = {
    "tagged.gtf": gff(
        ("gene", 100, 1100, 'gene_id "G1"; gene_name "ALPHA";'),
        ("exon", 100, 1100, 'gene_id "G1"; transcript_id "LONG"; gene_name "ALPHA";'),
        *(
            ("exon", *exon, 'gene_id "G1"; transcript_id "NM_1"; gene_name "ALPHA"; tag "MANE_Select";')
            for exon in EXONS
        ),
    ),
    "ensembl.gff3": gff(
        *(("exon", *exon, "Parent=transcript:NM_1;Name=E1") for exon in EXONS),
        ("gene", 100, 1100, "ID=gene:G1;Name=ALPHA;gene_id=G1"),
        ("mRNA", 100, 1100, "ID=transcript:NM_1;Parent=gene:G1;Name=ALPHA-201;transcript_id=NM_1"),
    ),
    "refFlat.txt": f"ALPHA\tXM_9\tchr1\t-\t99\t1100\t99\t1100\t1\t99,\t1100,\n"
    f"ALPHA\tNM_1\tchr1\t-\t99\t1100\t99\t1100\t4\t{STARTS},\t{ENDS},\n",
    "blocks.bed": "chr1\t99\t1100\tALPHA\t0\t-\t99\t1100\t0\t4\t101,101,101,101,\t0,300,600,900, \r\n",
}


@pytest.mark.parametrize("name", GENE_FILES)
def test_exons_are_numbered_along_their_strand(tmp_path, name):
    (tmp_path / name).write_text(GENE_FILES[name])
    calls = pd.DataFrame({"chrom": "1", "start": [90, 450, 250, 90], "end": [210, 1200, 300, 210]})
    calls["exons"] = ["", "ALPHA targets 2-4 of 4", "", "ALPHA exon 5"]
    transcript = "" if name == "blocks.bed" else " (NM_1)"
    named = bard.annotate(calls, genes=tmp_path / name, sequenced=True)
    assert named["exons"].tolist() == [f"ALPHA exon 4{transcript}", f"ALPHA exons 1-3{transcript}", "", "ALPHA exon 5"]
    assert set(named["genes"]) == {"ALPHA"}


def test_blind_spots_name_their_exons_and_stay_within_a_gene():
    lab = Lab()
    lab.reads[:] = 2000
    lab.reads[9:14] = 10
    lab.reads[24:36] = np.geomspace(30, 2000, 12)[:, None]
    spots = lab.fit().blind_spots().query("sample_index == 0")
    assert spots["exons"].tolist()[:2] == ["PANEL1 exons 10-12", "PANEL2 exons 1-2"]
    assert spots["gene"].unique().tolist() == ["PANEL1", "PANEL2", "PANEL3"]
    # A third copy changes the reads by less than a loss does, and so takes more of them.
    assert spots["misses"].iloc[[0, 1, 2, -1]].tolist() == [*3 * ["loss or gain"], "gain"]


def test_a_gene_file_names_unnamed_targets_in_every_output(tmp_path):
    lab = Lab(depth=2000)
    lab.targets["probe"] = [f"t{row}" for row in range(len(lab.targets))]
    lab.targets.loc[:3, ["pos", "end"]] = EXONS
    lab.reads[:2] = 10
    lab.copies[3, 1] = 1
    cohort = lab.cohort()
    counts = pd.DataFrame(cohort.values, columns=cohort.samples)
    pd.concat([lab.targets.rename(columns={"pos": "start"}), counts], axis=1).to_csv(
        tmp_path / "counts.csv", index=False
    )
    genes = tmp_path / "genes.gtf"
    genes.write_text(GENE_FILES["tagged.gtf"])
    flags = ["--genes", str(genes), "--export", "xlsx", "--out", str(tmp_path)]
    assert main(["call", str(tmp_path / "counts.csv"), *flags]) == 0
    assert pd.read_csv(tmp_path / "calls.tsv", sep="\t")["exons"].tolist() == ["ALPHA exon 1 (NM_1)"]
    sheet = openpyxl.load_workbook(tmp_path / "results.xlsx")["blind_spots"]
    assert next(sheet.iter_rows(min_row=2, values_only=True))[-2:] == ("ALPHA", "ALPHA exons 3-4 (NM_1)")
    assert lab.fit().blind_spots(genes=genes)["exons"][0] == "ALPHA exons 3-4 (NM_1)"


def test_too_many_blind_spots_for_a_workbook_are_counted(monkeypatch):
    monkeypatch.setattr("bard_engine.io.export.tables._MOST_BLIND_SPOTS", 5)
    results = results_of(fit_cohort(Lab(depth=50).cohort(), bard.Settings.depth()))
    sheet = openpyxl.load_workbook(io.BytesIO(xlsx_files(results)["results.xlsx"]))["blind_targets"]
    assert sum(row[-1] for row in sheet.iter_rows(min_row=2, values_only=True)) == results.blind_spots().n_targets.sum()


def test_an_edited_call_names_its_new_exons():
    lab = Lab()
    lab.copies[2:8, 0] = 1
    posterior = lab.fit()
    ends = (lab.targets["pos"][3], lab.targets["end"][4])
    assert with_ends(posterior.calls(), {0: ends}, posterior.probes, None)["exons"].tolist() == ["PANEL1 exons 4-5"]


@pytest.mark.parametrize(("copies", "side", "depth"), [(1, "loss", 160), (3, "gain", 250)])
def test_changes_are_found_as_often_as_promised_only_outside_the_blind_spots(copies, side, depth):
    lab = Lab({"chr1": 60, "chr2": 60}, samples=60, depth=depth)
    changed = lab.random.permutation(len(lab.targets))[:300].reshape(60, 5), np.arange(60)[:, None]
    lab.copies[changed] = copies
    posterior = lab.fit()
    is_called = getattr(posterior, f"p_{side}").toarray()[changed] >= 0.75
    is_blind = np.zeros(lab.copies.shape, bool)
    spots = posterior.blind_spots()
    row_of = {name: row for row, name in enumerate(lab.targets["probe"])}
    for spot in spots[spots["misses"].str.contains(side)].itertuples():
        is_blind[row_of[spot.first_target] : row_of[spot.last_target] + 1, spot.sample_index] = True
    is_blind = is_blind[changed]
    assert 0.2 < is_blind.mean() < 0.8
    assert is_called[~is_blind].mean() >= POWER > is_called[is_blind].mean()


def test_a_library_passes_or_fails_with_its_reason():
    lab = Lab(depth=800)
    lab.reads[:, 3] /= 12
    lab.reads[:, 5] *= lab.random.lognormal(0, 0.5, len(lab.targets))
    cohort = lab.cohort()
    quality = bard.fit(cohort).quality()
    assert quality.index[quality["qc"] == "fail"].tolist() == [3, 5]
    assert quality["flag"][3] != ""
    assert f"a loss could be missed at {quality['blind'][3]:.0%} of the targets" in quality["qc_reason"][3]
    assert quality["qc_reason"][5].startswith("unlike the others")
    assert quality["correlation"][5] < 0.8 and quality["correlation"].drop([3, 5]).min() > 0.98
    np.testing.assert_allclose(quality["depth"], np.median(cohort.values, axis=0))


def test_a_whole_run_can_fail():
    quality = Lab(depth=40).fit().quality()
    assert set(quality["qc"]) == {"fail"} and set(quality["flag"]) == {""}
