"""The marks of one data set, as a file that only grows: a crash or a second writer loses nothing."""

from __future__ import annotations

import functools
import json
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from bard_engine.calling.marks import Mark
from bard_engine.io.saved.home import reading, versioned, writing_in

FORMAT_VERSION = 1


class Change(NamedTuple):
    added: tuple[Mark, ...]
    removed: tuple[Mark, ...]

    def applied_to(self, marks: Iterable[Mark]) -> tuple[Mark, ...]:
        removed = set(self.removed)
        return tuple(dict.fromkeys((*(mark for mark in marks if mark not in removed), *self.added)))

    def undone(self) -> Change:
        return Change(self.removed, self.added)


class Journal:
    """Each line is one `Change`, in JSON. `damage` says what could not be read or written, if anything."""

    def __init__(self, path: Path) -> None:
        self.path, self.damage = path, ""
        self._marks: tuple[Mark, ...] = ()
        self._read_to, self._unsaved, self._lock = 0, b"", threading.RLock()

    @property
    def marks(self) -> tuple[Mark, ...]:
        """The same object until someone changes them, in this process or another."""
        with self._lock:
            try:
                self._catch_up()
            except OSError as error:
                self.damage = f"{self.path} cannot be read: {error.strerror}."
            return self._marks

    def edit(self, revise: Callable[[tuple[Mark, ...]], Iterable[Mark]]) -> Change:
        """Marks that cannot be saved are kept in memory, and saved with the next that can."""
        with self._lock:
            before = self.marks
            after = tuple(revise(before))
            old, new = set(before), set(after)
            change = Change(tuple(m for m in after if m not in old), tuple(m for m in before if m not in new))
            if any(change):
                self._marks = change.applied_to(before)
                self._append(change)
            return change

    def _append(self, change: Change) -> None:
        entry = {name: [mark.to_dict() for mark in marks] for name, marks in change._asdict().items()}
        # The leading line feed ends any line that a crash cut short.
        self._unsaved += f"\n{json.dumps({'format_version': FORMAT_VERSION} | entry)}\n".encode()
        with writing_in(self.path.parent), self.path.open("ab", buffering=0) as file:
            if file.write(self._unsaved) < len(self._unsaved):
                raise OSError("the disk is full")
            if file.tell() == self._read_to + len(self._unsaved):
                self._read_to = file.tell()
        self._unsaved = b""

    def _catch_up(self) -> None:
        if not self.path.exists() or self.path.stat().st_size <= self._read_to:
            return
        with self.path.open("rb") as file:
            file.seek(self._read_to)
            text = file.read()
        whole = text[: text.rfind(b"\n") + 1]
        self._read_to += len(whole)
        marks, lines = dict.fromkeys(self._marks), list(filter(None, whole.splitlines()))
        for line in lines:
            try:
                with reading(self.path):
                    entry = versioned(line, FORMAT_VERSION, self.path)
                    change = Change(*(tuple(map(Mark.from_dict, entry[name])) for name in Change._fields))
            except ValueError as error:
                self.damage = f"A saved change of marks was skipped. {error}"
                continue
            for mark in change.removed:
                marks.pop(mark, None)
            marks |= dict.fromkeys(change.added)
        self._marks = tuple(marks) if lines else self._marks


@functools.cache
def journal_at(path: Path) -> Journal:
    return Journal(path)
