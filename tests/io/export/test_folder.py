import errno
import os
from pathlib import Path

import pytest

from bard_engine.errors import BardError
from bard_engine.io.export import check_folder, write_files

EARLIER = {"a.tsv": b"old a", "c.tsv": b"old c", "c.tsv.ids.tsv": b"old ids", "mine.txt": b"mine"}
NEW = {"a.tsv": b"new a", "b.tsv": b"new b", "c.tsv": b"new c"}


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def fail_at(monkeypatch, owner, name, calls, error, *, afterwards=False):
    """Make the numbered calls of a function raise, instead of their work or just after it."""
    original, count = getattr(owner, name), iter(range(1000))

    def failing(*arguments, **options):
        if next(count) not in calls:
            return original(*arguments, **options)
        if afterwards:
            original(*arguments, **options)
        raise error

    monkeypatch.setattr(owner, name, failing)


@pytest.fixture
def folder(tmp_path):
    write_files(tmp_path / "deep" / "out", EARLIER)
    return tmp_path / "deep" / "out"


def test_files_are_replaced_with_their_companions_and_others_stay(folder):
    write_files(folder, NEW)
    assert contents(folder) == {**NEW, "mine.txt": b"mine"}


@pytest.mark.parametrize("hard_links", [True, False])
@pytest.mark.parametrize("afterwards", [False, True])
@pytest.mark.parametrize("step", range(len(NEW)))
def test_ctrl_c_during_the_swap_restores_earlier_results(folder, monkeypatch, step, afterwards, hard_links):
    if not hard_links:
        fail_at(monkeypatch, os, "link", range(1000), OSError(errno.EPERM, "No links here"))
    fail_at(monkeypatch, Path, "replace", [step], KeyboardInterrupt(), afterwards=afterwards)
    with pytest.raises(KeyboardInterrupt):
        write_files(folder, NEW)
    assert contents(folder) == EARLIER


def test_full_disk_leaves_everything_as_it_was(folder, monkeypatch):
    fail_at(monkeypatch, os, "fsync", [2, 3], OSError(errno.ENOSPC, "No space left on device"))
    for target in (folder, folder / "new" / "deeper"):
        with pytest.raises(BardError, match="disk is full"):
            write_files(target, NEW)
        assert contents(folder) == EARLIER


def test_earlier_files_survive_a_failed_rollback(folder, monkeypatch):
    fail_at(monkeypatch, Path, "replace", range(1, 1000), OSError(errno.EIO, "Input/output error"))
    with pytest.raises(BardError, match="Move them back from"):
        write_files(folder, NEW)
    assert [path.read_bytes() for path in folder.glob(".*/earlier/a.tsv")] == [b"old a"]


@pytest.mark.parametrize("name", ["../x", "/x", "sub/x", "..\\x", "..", ".", ""])
def test_names_cannot_leave_the_folder(folder, name):
    with pytest.raises(BardError, match="not a plain file name"):
        write_files(folder, {**NEW, name: b""})
    assert contents(folder) == EARLIER


def test_a_link_is_replaced_and_not_followed(folder):
    (folder / "b.tsv").symlink_to(folder / "mine.txt")
    write_files(folder, NEW)
    assert contents(folder) == {**NEW, "mine.txt": b"mine"}


def test_files_and_folders_in_the_way_are_refused(folder):
    for target in (folder / "a.tsv", folder / "a.tsv" / "out"):
        with pytest.raises(BardError, match=r"a\.tsv is a file"):
            check_folder(target)
    (folder / "c.bed").mkdir()
    with pytest.raises(BardError, match="a folder has that name"):
        write_files(folder, {**NEW, "c.bed": b""})
    assert contents(folder) == {**EARLIER, "c.bed": False}


def test_unwritable_folder_is_refused(folder, monkeypatch):
    # File modes would not stop a superuser.
    fail_at(monkeypatch, os, "open", range(1000), PermissionError(errno.EACCES, "Permission denied"))
    with pytest.raises(BardError, match="permission denied"):
        check_folder(folder / "new")


def test_checking_creates_nothing(tmp_path):
    check_folder(tmp_path / "a" / "b")
    assert contents(tmp_path) == {}
