"""`bard call` and its run file."""

import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import noise, table, write_cohort

import bard_engine as bard
from bard_engine.cli import main, options
from bard_engine.io.saved.run_file import FORMAT_VERSION, read_run
from bard_engine.results.marks import Mark

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture
def lrr(tmp_path):
    return write_cohort(tmp_path / "lrr.tsv")


def call(*arguments):
    return main(["call", *map(str, arguments)])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def read(path):
    return pd.read_csv(path, sep="\t", dtype={"chrom": str})


def test_call_writes_the_fixed_tables(lrr, tmp_path):
    assert call(lrr, "--out", tmp_path / "out", "--export", "bed,html") == 0
    calls, regions, track = (read(tmp_path / "out" / f"{name}.tsv") for name in ("calls", "regions", "probability"))
    assert " ".join(calls.columns[:9]) == "sample chrom start end type n_probes mean_lrr copy_number probability"
    assert " ".join(regions.columns[:7]) == "chrom start end n_probes probability n_loss n_gain"
    assert " ".join(track.columns) == "probe chrom pos p_abnormal"
    assert calls.iloc[:, :6].to_numpy().tolist() == [
        ["S0", "1", 101_000, 120_000, "loss", 20],
        ["S1", "1", 101_000, 120_000, "loss", 20],
        ["S2", "1", 401_000, 430_000, "gain", 30],
    ]
    np.testing.assert_allclose(track["p_abnormal"], bard.fit(bard.read(lrr)).p_abnormal, atol=1e-5)
    assert (tmp_path / "out" / "calls.bed").read_text().startswith("1\t100999\t120000\t")
    assert "3 calls and 2 regions" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    "flags",
    [
        ["--preset", "paper", "--seed", "7", "--gamma", "2", "--mean-range", "0.2", "0.9", "--export", "vcf,xlsx,html"],
        ["--no-remove-waves", "--noise", "gaussian", "--probe-share", "0.04", "--exclude-samples", "S1"],
        ["--false-share", "0.02", "--fit-lengths", "mcem", "--value-columns", "S0", "S2", "S3"],
        ["--method", "pass", "--pass-threshold", "quick", "--genome-build", "hg18", "--export", "seg"],
    ],
)
def test_the_run_file_reproduces_the_run(lrr, tmp_path, flags):
    assert call(lrr, "--out", tmp_path / "first", *flags) == 0
    assert call(lrr, "--out", tmp_path / "again", "--settings", tmp_path / "first" / "run.json", "--threads", 1) == 0
    assert contents(tmp_path / "first") == contents(tmp_path / "again")


def test_side_files_are_stored_in_the_run_file(tmp_path):
    data = read(write_cohort(tmp_path / "lrr.tsv"))
    data.iloc[:, :3].to_csv(tmp_path / "map.csv", index=False)
    data.drop(columns=["chrom", "pos"]).to_csv(tmp_path / "values.csv", index=False)
    (tmp_path / "skip.bed").write_text("chr1\t400000\t430000\n")
    (tmp_path / "p.tsv").write_text("".join(f"S{k}\t{0.01 * (k + 1):.2f}\n" for k in reversed(range(12))))
    (tmp_path / "sexes.tsv").write_text("S3\tF\n")
    files = {"probe-map": "map.csv", "exclude-regions": "skip.bed", "p-affected": "p.tsv", "sexes": "sexes.tsv"}
    flags = [part for flag, name in files.items() for part in (f"--{flag}", tmp_path / name)]
    assert call(tmp_path / "values.csv", "--out", tmp_path / "first", *flags) == 0
    settings = read_run(tmp_path / "first" / "run.json").settings
    assert (settings.p_affected[:2], settings.sexes) == ((0.01, 0.02), (("S3", "female"),))
    assert read(tmp_path / "first" / "calls.tsv")["sample"].tolist() == ["S0", "S1"]
    assert call("--settings", tmp_path / "first" / "run.json", "--out", tmp_path / "again") == 0
    assert contents(tmp_path / "first") == contents(tmp_path / "again")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_stored_format_version_opens_whole(version, lrr, tmp_path, capsys):
    path = STORED / f"run_v{version}.json"
    run, stored = read_run(path), json.loads(path.read_text())
    saved_again = json.loads(run.to_json())
    for key, value in stored.items():
        if not key.endswith("_version"):
            assert saved_again[key] == (saved_again[key] | value if isinstance(value, dict) else value)
    assert run.marks == (Mark("loss", "S1", 0, "1", 101_000, 120_000, "rejected"),)
    assert call(write_cohort(lrr, [f"S{k}" for k in range(11)] + ["new"]), "--settings", path, "--out", tmp_path) == 0
    assert read(tmp_path / "calls.tsv")["review"].fillna("").tolist() == ["", "rejected", ""]
    said = capsys.readouterr().err
    assert "inputs differ" in said
    assert f"Missing or changed: {run.inputs[0]['name']}." in said


def test_every_setting_and_reading_option_has_a_flag():
    assert {"preset", *options.SETTINGS_FLAGS} == set(bard.Settings().to_dict())
    assert set(options.READING_FLAGS) == set(bard.ReadOptions().to_dict())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--gamma", "-1"], "--gamma is -1"),
        (["--gamma", "x"], "--gamma"),
        (["--gamma", "1", "--false-share", "0.1"], "only one"),
        (["--p-affected", "2"], "--p-affected is 2"),
        (["--sigma", "much"], "--sigma is 'much'"),
        (["--mean-range", "0.7", "0.3"], "smaller first"),
        (["--export", "pdf"], "pdf"),
        (["--threads", "0"], "threads is 0"),
        (["--colour"], "unrecognized"),
        (["--settings", "absent.json"], "absent.json cannot be read"),
        (["--probe-map", "absent.csv"], "absent.csv"),
        (["--exclude-samples", "nobody"], "nobody"),
        (["--method", "pass", "--probe-share", "0.1"], "need --method bard"),
    ],
)
def test_bad_flags_give_one_message_and_leave_earlier_results(lrr, tmp_path, capsys, flags, message):
    (out := tmp_path / "out").mkdir()
    (out / "calls.tsv").write_text("earlier")
    assert call(lrr, "--out", out, *flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert contents(out) == {"calls.tsv": b"earlier"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not JSON"),
        ("[1]", "no format_version"),
        ('{"format_version": 99, "settings": {}}', "format version 99"),
        ('{"format_version": 1, "settings": {"gamma": "x"}}', "gamma is 'x'"),
        ('{"format_version": 1, "settings": {}, "marks": [3]}', "damaged"),
    ],
)
def test_a_bad_run_file_is_refused(tmp_path, text, message):
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(bard.BardError, match=message):
        read_run(tmp_path / "run.json")


def test_genomic_exports_need_positions(tmp_path, capsys):
    np.save(tmp_path / "bare.npy", noise(200, 3))
    assert call(tmp_path / "bare.npy", "--out", tmp_path / "out", "--export", "bed") == 2
    assert "position" in capsys.readouterr().err.splitlines()[-1]
    assert call(tmp_path / "bare.npy", "--out", tmp_path / "out") == 0


def test_app_refuses_a_missing_file_and_a_busy_port(capsys):
    assert main(["app", "absent.tsv"]) == 2
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert main(["app", "--port", str(busy.getsockname()[1])]) == 2
    first, second = capsys.readouterr().err.splitlines()
    assert "absent.tsv" in first
    assert "in use" in second


def python(*arguments, **options):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=True, **options)


def test_help_imports_neither_numba_nor_streamlit():
    imports = python("-X", "importtime", "-m", "bard_engine", "--help").stderr
    assert "bard_engine.cli" in imports
    assert "numba" not in imports
    assert "streamlit" not in imports


def test_a_second_start_compiles_nothing(lrr, tmp_path):
    assert call(lrr, "--out", tmp_path) == 0
    script = (
        "import sys; from numba.core import event; from bard_engine.cli import main\n"
        "with event.install_recorder('numba:compile') as seen: main(sys.argv[1:])\n"
        "print('compiled', len(seen.buffer))"
    )
    assert python("-c", script, "call", lrr, "--out", tmp_path).stdout.endswith("compiled 0\n")


def test_ctrl_c_stops_a_long_fit_and_writes_nothing(tmp_path):
    table(noise(8000, 30), chrom=np.repeat(["1", "2"], 4000)).round(3).to_csv(tmp_path / "lrr.csv", index=False)
    command = [sys.executable, "-u", "-m", "bard_engine", "call", tmp_path / "lrr.csv", "--out", tmp_path / "out"]
    with subprocess.Popen(
        [*command, "--src-threshold", "0", "--exclude-samples", "S0"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stdout if "excluded" in line)
        process.send_signal(signal.SIGINT)
        assert process.communicate()[1] == "bard: stopped. Earlier results are unchanged.\n"
    assert process.returncode == 130
    assert not list(tmp_path.glob("out/*"))


def test_baf_and_pedigree_are_kept_for_a_rerun(lrr, tmp_path):
    baf = read(lrr)
    baf.iloc[:, 3:] = np.random.default_rng(0).choice([0.0, 0.5, 1.0], baf.iloc[:, 3:].shape)
    baf.to_parquet(tmp_path / "alleles.parquet")
    (tmp_path / "trio.fam").write_text("F S0 S1 S2 2 -9\n")
    sides = ["--baf", tmp_path / "alleles.parquet", "--pedigree", tmp_path / "trio.fam"]
    assert call(lrr, *sides, "--out", tmp_path / "a", "--export", "genotypes") == 0
    run = read_run(tmp_path / "a" / "run.json")
    assert run.settings.pedigree == (("S0", "S1", "S2", "female"),)
    assert run.import_report["counts"]["samples with BAF"] == baf.shape[1] - 3
    assert call("--settings", tmp_path / "a" / "run.json", "--out", tmp_path / "b") == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_filters_and_the_switch_for_rejected_calls_are_kept_for_a_rerun(lrr, tmp_path):
    stored = json.loads((STORED / "run_v1.json").read_text()) | {"filter": {"types": ["loss"]}}
    (tmp_path / "marked.json").write_text(json.dumps(stored))
    (tmp_path / "genes.bed").write_text("1\t105000\t106000\tGENE1\n")
    flags = ["--drop-rejected", "--export", "vcf", "--genes", tmp_path / "genes.bed"]
    assert call(lrr, "--settings", tmp_path / "marked.json", *flags, "--out", tmp_path / "a") == 0
    assert read(tmp_path / "a" / "calls.tsv")[["sample", "genes"]].to_numpy().tolist() == [["S0", "GENE1"]]
    vcf = (tmp_path / "a" / "calls.vcf").read_text()
    assert vcf.count("##bard_filter=") == 2 and vcf.splitlines()[-1].split("\t")[10:12] == ["./.", "0/0:2"]
    assert call("--settings", tmp_path / "a" / "run.json", "--out", tmp_path / "b") == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_results_are_written_though_nobody_reads_the_messages(lrr, tmp_path):
    command = [sys.executable, "-m", "bard_engine", "call", str(lrr), "--out", str(tmp_path / "out")]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert (tmp_path / "out/calls.tsv").exists()


def test_calling_arrays_loads_none_of_the_slow_parts_of_scipy():
    slow = "{'scipy.stats', 'scipy.cluster', 'scipy.ndimage'}"
    code = f"import sys, bard_engine.cli.session, bard_engine.inference.pipeline; print({slow} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
