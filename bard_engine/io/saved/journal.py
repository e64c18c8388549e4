"""The marks of one data set, as a file that only grows: a crash or a second writer loses nothing."""

from __future__ import annotations

import contextlib
import functools
import json
import threading
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from bard_engine.errors import BardError
from bard_engine.io.saved.home import DAMAGE, versioned, writing_in
from bard_engine.results.marks import Mark

# The marks of version 1 do not say who gave a verdict, or when.
FORMAT_VERSION = 2


class Change(NamedTuple):
    added: tuple[Mark, ...]
    removed: tuple[Mark, ...]

    @classmethod
    def between(cls, before: Sequence[Mark], after: Sequence[Mark]) -> Change:
        old = set(before)
        new = set(after)
        return cls(
            added=tuple(mark for mark in after if mark not in old),
            removed=tuple(mark for mark in before if mark not in new),
        )

    def applied_to(self, marks: Iterable[Mark]) -> tuple[Mark, ...]:
        removed = set(self.removed)
        return tuple(dict.fromkeys((*(mark for mark in marks if mark not in removed), *self.added)))


class Journal:
    """Each line is one `Change`, in JSON. An empty one records that the user was told of the torn lines above it.

    Attributes:
        authors: For the marks that were made in this process, whatever their maker put here to know them again.
        lock: Held by whoever reads the marks and then changes them.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.authors: dict[Mark, object] = {}
        self.lock = threading.RLock()
        self._marks: tuple[Mark, ...] = ()
        self._ever_held: set[Mark] = set()
        self._read_to = 0
        self._unsaved = b""
        self._fault = ""
        self._torn = False
        self._is_first_read = True

    @property
    def marks(self) -> tuple[Mark, ...]:
        """The same object until someone changes them, in this process or another."""
        with self.lock:
            try:
                self._catch_up()
            except OSError as error:
                self._fault = f"{self.path} cannot be read: {error.strerror}."
            return self._marks

    def has_held(self, mark: Mark) -> bool:
        """Whether this mark was ever among the `marks`, as they were last read."""
        return mark in self._ever_held

    @property
    def damage(self) -> str:
        """What could not be read, if anything."""
        torn = (
            f"A change of marks in {self.path} was not saved whole, as after a crash, and is skipped. "
            "All other marks are there: check the last ones that you made."
        )
        return self._fault or (torn if self._torn else "")

    def take_damage(self) -> str:
        """`damage`, for telling the user. A torn line is told of once, however often the program starts."""
        with self.lock:
            damage = self.damage
            if self._fault:
                self._fault = ""
            elif self._torn:
                self._torn = False
                # Failing that, it is told again at the next start.
                with contextlib.suppress(BardError):
                    self._append(Change((), ()))
            return damage

    def edit(self, revise: Callable[[tuple[Mark, ...]], Iterable[Mark]]) -> Change:
        """Marks that cannot be saved are kept in memory, and saved with the next that can."""
        with self.lock:
            before = self.marks
            change = Change.between(before, tuple(revise(before)))
            if any(change):
                self._apply([change])
                self._append(change)
            return change

    def _apply(self, changes: Iterable[Change]) -> None:
        marks = dict.fromkeys(self._marks)
        for change in changes:
            for mark in change.removed:
                marks.pop(mark, None)
                self.authors.pop(mark, None)
            marks |= dict.fromkeys(change.added)
            self._ever_held.update(change.added)
        self._marks = tuple(marks)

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
        is_first_read = self._is_first_read
        self._is_first_read = False
        if not self.path.exists() or self.path.stat().st_size <= self._read_to:
            return
        with self.path.open("rb") as file:
            file.seek(self._read_to)
            whole, line_feed, unfinished = file.read().rpartition(b"\n")
        self._read_to += len(whole + line_feed)
        changes = [change for line in whole.splitlines() if line and (change := self._parse(line))]
        if changes:
            self._apply(changes)
        # Later on, an unfinished line is more likely one that another process is still writing.
        if unfinished and is_first_read:
            self._torn = True

    def _parse(self, line: bytes) -> Change | None:
        """None for a line that is skipped."""
        try:
            entry = versioned(line, FORMAT_VERSION, self.path)
        except BardError as error:
            self._fault = f"A saved change of marks was skipped. {error}"
            return None
        except DAMAGE:
            entry = {}
        try:
            change = Change(*(tuple(map(Mark.from_dict, entry[name])) for name in Change._fields))
        except DAMAGE:
            self._torn = True
            return None
        if not any(change):
            self._torn = False
        return change


@functools.cache
def journal_at(path: Path) -> Journal:
    return Journal(path)
