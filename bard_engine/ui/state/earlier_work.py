"""The work that was saved for a store before samples were added to it. The earlier folders are only read."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from bard_engine.data.cohort import Cohort
from bard_engine.errors import BardError
from bard_engine.io.saved.home import reading, write_whole, writing_in
from bard_engine.io.saved.journal import journal_at
from bard_engine.io.saved.projects import work_folder
from bard_engine.io.saved.run_file import read_run
from bard_engine.results.marks import Mark, Rivals, overlaid
from bard_engine.settings import ReadOptions
from bard_engine.ui.state import presets

_MARKS = "marks.jsonl"
_RUN = "run.json"
# A journal of the marks that were taken over, so that one which is then cleared does not come back.
_TAKEN = "taken_over.jsonl"


def take_over_earlier_work(cohort: Cohort, key: str) -> None:
    """Marks are looked for each time, as a tab may still show the store as it was; the rest is copied once."""
    earlier = [folder for each in reversed(cohort.earlier_keys) if (folder := work_folder(each)).is_dir()]
    if not earlier:
        return
    own = work_folder(key)
    is_first_time = not (own / _TAKEN).exists()
    _take_marks(earlier, own)
    if is_first_time:
        _copy_settings_and_tables(earlier, own, cohort)
    for folder in earlier:
        if damage := journal_at(folder / _MARKS).take_damage():
            raise BardError(damage)


def _take_marks(earlier: Sequence[Path], own: Path) -> None:
    """`earlier` begins with the latest, whose verdicts outrank those before it."""
    taken = journal_at(own / _TAKEN)
    replaceable = set(taken.marks)
    seen = dict.fromkeys(taken.marks)
    for folder in earlier:
        marks = journal_at(folder / _MARKS).marks
        new = [mark for mark in marks if mark not in seen]
        journal_at(own / _MARKS).edit(functools.partial(_merged, new=new, replaceable=replaceable - set(marks)))
        seen |= dict.fromkeys((*marks, *journal_at(folder / _TAKEN).marks))
    taken.edit(lambda marks: dict.fromkeys((*marks, *seen)))


def _merged(held: Sequence[Mark], new: Iterable[Mark], replaceable: set[Mark]) -> Iterable[Mark]:
    """A new mark gives way to one on the same call, unless that is only an older copy from the same place."""
    rivals = Rivals(held)
    return overlaid(held, [mark for mark in new if replaceable.issuperset(rivals.of(mark))])


def _copy_settings_and_tables(earlier: Sequence[Path], own: Path, cohort: Cohort) -> None:
    for folder in earlier:
        for path in folder.rglob("*.json"):
            target = own / path.relative_to(folder)
            if not target.exists():
                with reading(path):
                    write_whole(target, _run_for(cohort, path) if path.name == _RUN else path.read_bytes())
        # That folder has what those before it had, but for what was removed on purpose.
        if (folder / _TAKEN).exists():
            break
    with writing_in(own):
        (own / _TAKEN).touch()


def _run_for(cohort: Cohort, path: Path) -> bytes:
    run = read_run(path).of_cohort(cohort)
    settings = presets.for_other_samples(run.settings, cohort.samples)
    # The pedigree may name the very samples that are added next.
    return replace(run, settings=settings.replace(pedigree=run.settings.pedigree), read_options=ReadOptions()).to_json()
