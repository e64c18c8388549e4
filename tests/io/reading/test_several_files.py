"""Folders, zips, joins and probe maps."""

import hashlib
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from bard_engine.errors import BardError, Cancelled
from bard_engine.io.reading import Upload, read

FILES = {"s10.txt": "Name\tLog R Ratio\nb\t0.5\na\t0.25\n", "s2.txt": "Name\tLog R Ratio\na\t-0.5\nc\t-0.25\nb\t0\n"}
MAP = "Name,Chr,Position\na,2,100\nb,1,300\nc,1,200\n"
MAPPED = [[-0.25, np.nan], [0, 0.5], [-0.5, 0.25]]


def uploads(**texts):
    return [Upload(name, text.encode()) for name, text in texts.items()]


@pytest.mark.parametrize("packed", [False, True])
def test_a_folder_or_zip_with_its_map_and_clutter(tmp_path, packed):
    members = FILES | {"map.csv": MAP, "README": "These are 2 samples\nfrom plate 7 today\n", ".DS_Store": "\0\1"}
    if packed:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, text in members.items():
                archive.writestr(f"run/{name}", text)
    else:
        for name, text in members.items():
            (tmp_path / name).write_text(text)
    cohort = read(Upload("run.zip", buffer.getvalue()) if packed else tmp_path)
    assert cohort.samples == ("s2", "s10") and cohort.probes["probe"].tolist() == ["c", "b", "a"]
    np.testing.assert_array_equal(cohort.values, MAPPED)
    assert cohort.report.counts["files skipped"] == 1
    digest = hashlib.sha256(MAP.encode()).hexdigest()
    assert cohort.report.files[-1] == {"name": "map.csv", "sha256": digest, "bytes": len(MAP)}
    assert json.loads(json.dumps(cohort.report.to_dict()))["counts"]["absent (sample, probe) pairs"] == 1


@pytest.mark.parametrize(
    "probe_map",
    [
        MAP,
        "2\ta\t0\t100\tA\tG\n1\tb\t0\t300\tC\tT\n1\tc\t0\t200\t0\tT\n",
        "2 a 1.5 100\n1 b 0.25 300\n1 c 0.125 200\n",
        "2 a 100\n1 b 300\n1 c 200\n",
        "100,a,chr2\n300,b,chr1\n200,c,chr1\n",
        "2\t99\t100\ta\n1\t299\t300\tb\n1\t199\t200\tc\n",
        "Name\tChr\tPosition\tPFB\na\t2\t100\t0.5\nb\t1\t300\t2\nc\t1\t200\t0.1\n",
        "[Heading]\nLoci Count,3\n[Assay]\nIlmnID,Name,SNP,Chr,MapInfo\nx,a,[A/G],2,100\ny,b,[A/G],1,300\n"
        "z,c,[T/C],1,200\n[Controls]\n1,Staining,Red\n",
        "#ID = row\nID\tSPOT\tCHROMOSOME\tRANGE_START\n1\ta\t2\t100\n2\tb\t1\t300\n3\tc\t1\t200\n",
        pd.read_csv(io.StringIO(MAP), index_col="Name"),
    ],
)
def test_probe_maps(probe_map):
    probe_map = Upload("map", probe_map.encode()) if isinstance(probe_map, str) else probe_map
    cohort = read(uploads(**FILES)[::-1], probe_map=probe_map)
    assert cohort.probes["pos"].tolist() == [200, 300, 100]
    np.testing.assert_array_equal(cohort.values, MAPPED)


def test_probes_outside_the_map_are_counted_and_no_match_is_refused():
    cohort = read(uploads(**FILES), probe_map=uploads(map="Name,Chr,Position\na,1,5\nz,1,6\n"))
    assert (
        cohort.values.tolist() == [[0.25, -0.5]] and cohort.report.counts["probes left out: not in the probe map"] == 2
    )
    with pytest.raises(BardError, match="matches no probe"):
        read(uploads(**FILES), probe_map=uploads(map="Name,Chr,Position\nz,1,6\n"))


def test_join_by_position_keeps_probes_that_share_one():
    cohort = read(
        uploads(a="chrom,pos,A\nchr1,5,0.5\nchr1,5,0.25\nchr1,9,0\n", b="chrom,pos,B\n1,9,-1\n1,5,-0.5\n1,5,0\n")
    )
    assert cohort.values.tolist() == [[0.5, -0.5], [0.25, 0], [0, -1]]


def test_one_file_per_chromosome_is_stacked_but_a_repeated_file_is_not():
    one, two = "probe,chrom,pos,A,B\na,1,5,0.5,0\n", "probe,chrom,pos,A,B\nb,2,5,-0.5,0.25\n"
    assert read(uploads(one=one, two=two)).values.tolist() == [[0.5, 0], [-0.5, 0.25]]
    assert read(uploads(one=one, again=one)).samples == ("A", "B", "A", "B")


def test_files_that_disagree():
    moved = read(uploads(a="probe,chrom,pos,A\np,1,5,0.5\n", b="probe,chrom,pos,B\np,1,6,0.25\n"))
    assert moved.report.counts["probes whose position differs between files"] == 1
    with pytest.raises(BardError, match="shares no probe name"):
        read(uploads(a="probe,A\np,0.5\n", b="probe,B\nq,0.25\n"))


def test_an_upload_never_opens_its_name(tmp_path):
    (tmp_path / "secret.txt").write_text("0.125\n")
    cohort = read(Upload(str(tmp_path / "secret.txt"), b"0.5\n"))
    assert cohort.values.tolist() == [[0.5]] and cohort.report.files[0]["name"] == "secret.txt"


def test_progress_rises_to_one_and_can_cancel():
    fractions = []
    read(uploads(**FILES), probe_map=uploads(map=MAP), progress=lambda fraction, _: fractions.append(fraction))
    assert fractions == sorted(fractions) and fractions[-1] == 1

    def cancel(fraction, label):
        if fraction > 0:
            raise Cancelled

    with pytest.raises(Cancelled):
        read(uploads(**FILES), progress=cancel)
