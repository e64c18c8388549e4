import io
import json
import os

import numpy as np
import pytest

from bard_engine.normalise.normaliser import Roughness
from bard_engine.runtime.checkpoints import keep, key_of, recalled, run_folder, save_record


def test_a_record_keeps_its_types(tmp_path):
    keep(tmp_path / "a", {"x": [Roughness(np.arange(3, dtype=np.float16), np.float32(0.1)), (None, 2, "b", np.inf)]})
    sizes, rest = recalled(tmp_path / "a")["x"]
    assert type(sizes) is Roughness and sizes.sigma.dtype == np.float16 and type(sizes.waviness) is np.float32
    assert rest == (None, 2, "b", np.inf)


def test_only_the_engines_records_are_saved_or_loaded(tmp_path):
    with pytest.raises(TypeError):
        save_record(tmp_path, io.BytesIO())
    outline = json.dumps({"record": ["pathlib", "Path", {}]}).encode()
    np.savez(tmp_path / "a.npz", outline=np.frombuffer(outline, np.uint8))
    assert recalled(tmp_path / "a.npz") is None


def test_a_changed_byte_never_gives_another_record(tmp_path):
    values = np.arange(9000, dtype=np.int16)
    keep(tmp_path / "a", [values])
    content = (tmp_path / "a").read_bytes()
    lost = 0
    for place in (*range(500), 9000, *range(len(content) - 400, len(content))):
        (tmp_path / "b").write_bytes(content[:place] + bytes([content[place] ^ 8]) + content[place + 1 :])
        record = recalled(tmp_path / "b")
        lost += record is None
        assert record is None or np.array_equal(record[0], values)
    assert lost > 500


def test_old_runs_go_but_the_latest_and_those_in_use_stay(tmp_path):
    folders = [run_folder(tmp_path, key_of(i)) for i in range(5)]
    assert all(folder.exists() for folder in folders)
    for i, folder in enumerate(folders):
        os.utime(folder, (i, i))
    run_folder(tmp_path, key_of(0))
    assert [folder.exists() for folder in folders] == [True, False, False, True, True]
