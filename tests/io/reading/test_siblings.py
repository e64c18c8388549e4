"""The shortcut through the signal files of one array reads what the long way reads."""

import numpy as np
import pandas as pd
import pytest

import bard_engine as bard
from bard_engine.io.reading import parts
from bard_engine.io.reading.siblings import Siblings

SAMPLES = ["A-1", "B_2", "3", "D"]
SPOILERS = {
    "nothing": lambda text: text,
    "another probe": lambda text: text.replace("rs7\t", "rs700\t"),
    "another position": lambda text: text.replace("\t7000\t", "\t7001\t"),
    "a lost row": lambda text: text[: text.rindex("rs")],
    "decimal commas": lambda text: text.replace("0.", "0,"),
    "a word for no value": lambda text: text.replace("NaN", "null"),
    "a code for no value": lambda text: text.replace("NaN", "-999"),
    "a comment": lambda text: f"# exported again\n{text}",
    "Windows' line ends": lambda text: text.replace("\n", "\r\n"),
    "the columns swapped": lambda text: text.replace("Log R Ratio\t3.B Allele Freq", "B Allele Freq\t3.Log R Ratio"),
}


def write_signal_files(folder):
    random = np.random.default_rng(0)
    probes = pd.DataFrame({"Name": [f"rs{i}" for i in range(1, 301)], "Chr": 1, "Position": 1000 * np.arange(1, 301)})
    for sample in SAMPLES:
        own = {
            f"{sample}.GType": random.choice(["AA", "AB", "BB"], 300),
            f"{sample}.Log R Ratio": np.append(np.nan, random.normal(0, 0.2, 299).round(4)),
            f"{sample}.B Allele Freq": random.choice([0, 0.02, 0.48, 0.53, 1], 300),
        }
        probes.assign(**own).to_csv(folder / f"{sample}.txt", sep="\t", index=False, na_rep="NaN")
    return [folder / f"{sample}.txt" for sample in SAMPLES]


@pytest.mark.parametrize("spoiler", SPOILERS)
def test_both_ways_agree(spoiler, tmp_path, monkeypatch):
    files = write_signal_files(tmp_path)
    files[2].write_bytes(SPOILERS[spoiler](files[2].read_text()).encode())
    short = bard.read(files)
    monkeypatch.setattr(Siblings, "of", lambda *_: None)
    long = bard.read(files)
    np.testing.assert_array_equal(short.values, long.values)
    np.testing.assert_array_equal(short.baf, long.baf)
    pd.testing.assert_frame_equal(short.probes, long.probes)
    assert (short.samples, short.report) == (long.samples, long.report)


@pytest.mark.parametrize("share", [0.6, 0.95])
def test_the_limit_on_bytes_holds(share, tmp_path):
    files = write_signal_files(tmp_path)
    limit = int(share * sum(file.stat().st_size for file in files))
    with pytest.raises(bard.BardError, match=f"{files[int(share * len(files))].name} takes the input past the limit"):
        bard.read(files, options=bard.ReadOptions(max_bytes=limit))


def test_only_the_first_file_is_read_in_full(tmp_path, monkeypatch):
    opened, open_table = [], parts.open_table
    monkeypatch.setattr(
        parts, "open_table", lambda file, context: opened.append(file.name) or open_table(file, context)
    )
    assert bard.read(write_signal_files(tmp_path)).samples == tuple(SAMPLES)
    assert opened == ["A-1.txt"]
