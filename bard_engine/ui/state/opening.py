"""What a data set opens with: its own saved work, or else the defaults for its kind."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import counted
from bard_engine.errors import BardError
from bard_engine.io.annotation.features import read_features
from bard_engine.io.reading import read_pedigree
from bard_engine.io.saved.home import reading, write_whole, writing_in
from bard_engine.io.saved.journal import journal_at
from bard_engine.io.saved.projects import has_project, project_folder, read_project_work, work_folder
from bard_engine.io.saved.run_file import read_run
from bard_engine.io.saved.tracks import Track
from bard_engine.results.marks import Mark, Rivals, overlaid
from bard_engine.settings import ReadOptions
from bard_engine.ui.state import presets
from bard_engine.ui.state.saved import DEFAULT_RUN, changed_choices, with_gaps_filled
from bard_engine.ui.state.sources import DataSet, Handover
from bard_engine.ui.state.workspace import Workspace

EARLIER_SETTINGS = "the settings that you had here before"


def opened_afresh(source: DataSet, cohort: Cohort, before: Workspace | None) -> Workspace:
    """Nothing comes along from the data that was open `before`, but the offer of its settings."""
    space = Workspace(source, cohort)
    _resume(space, chosen_here={})
    if before is not None and before.work.key != space.work.key:
        defaults = presets.defaults_for(before.cohort, before.source.bundle)
        if before.settings != defaults:
            carried = presets.carried_over(before.settings, space.settings, cohort)
            space.offer_settings(f"the settings of {before.source.title}", carried, space.filter)
    return space


def opened_as_more_of(before: Workspace, source: DataSet, cohort: Cohort) -> Workspace:
    """The same data set with a file more or fewer, or read in another way. Its settings and marks stay."""
    space = Workspace(source, cohort)
    space.take(before.choices())
    if before.chosen_sheet == before.own_sheet:
        # It came among the files, and goes with them.
        space.use_sheet(None)
    if before.cohort.samples != cohort.samples:
        space.settings = presets.for_other_samples(space.settings, cohort.samples)
    if before.cohort.is_depth != cohort.is_depth:
        space.settings = presets.for_kind_of(cohort, space.settings)
    space.as_opened = before.as_opened
    if before.work.key == space.work.key:
        space.saved = before.saved
        return space
    space.saved = DEFAULT_RUN
    if before.cohort.has_positions == cohort.has_positions:
        _take_over_marks_and_tracks(space, before)
    _resume(space, chosen_here=changed_choices(before.as_opened, space.choices()))
    return space


def _take_over_marks_and_tracks(space: Workspace, before: Workspace) -> None:
    with space.telling("The marks and tracks could not be carried over. "):
        if given_way := space.work.take_over(before.work, space.cohort.samples):
            marks = counted(given_way, "mark was", "marks were")
            space.messages.append(
                ("warning", f"{marks} not carried over, as these files have their own in those places.")
            )


def _resume(space: Workspace, chosen_here: dict[str, Any]) -> None:
    """Go on from the saved work. What was chosen in this tab for fewer or more files only fills its gaps."""
    with space.telling("Not all the work from before samples were added could be restored. "):
        take_over_earlier_work(space.cohort, space.work.key)
    with space.telling("The saved work could not be restored. "):
        if saved := space.work.run():
            run = saved
            with contextlib.suppress(BardError):
                run = with_gaps_filled(saved, chosen_here)
            space.take(run)
            space.saved = space.as_opened = saved
            if saved.version_note:
                space.messages.append(("info", saved.version_note))
            space.messages.append(("toast", "Your settings and marks for this data are back."))
    # A project holds just what is saved here, unless its folder has come from another machine.
    with space.telling("The project's work could not be restored. "):
        if has_project(space.work.key):
            take_handover(space, Handover(*read_project_work(project_folder(space.work.key))))


def take_handover(space: Workspace, handover: Handover) -> None:
    """Work that comes with the files outranks the saved settings, but undoes no later verdict."""
    before = space.choices()
    if handover.run is not None:
        space.take(handover.run)
        space.marking.catch_up()
        if new := [mark for mark in handover.run.marks if not space.work.journal.has_held(mark)]:
            space.add_marks(new, replacing=True)
            if space.marking.steps and not space.marking.steps[-1].change.removed:
                # They came with the files, so there is nothing to go back to.
                space.marking.steps = ()
    if handover.genome_build is not None:
        space.change(genome_build=handover.genome_build)
    if handover.pedigree is not None:
        with space.telling():
            space.change(pedigree=space.read_side_table(read_pedigree, handover.pedigree, samples=space.cohort.samples))
    build = space.settings.genome_build
    for kind, path in handover.track_paths:
        with space.telling():
            space.work.add_own_track(kind, build, Track(read_features([path], kind, build), path.name))
    for kind, tracks in handover.tracks.items():
        for track in tracks:
            space.work.add_own_track(kind, build, track)
    if space.work.has_run:
        space.offer_settings(EARLIER_SETTINGS, before.settings, before.filter)


# ----------------------------------------------------------------------------------------------------------------------
# The work that was saved for a store before samples were added to it. The earlier folders are only read.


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
