"""What a data set opens with: its own saved work, or else the defaults for its kind."""

from __future__ import annotations

import contextlib
from typing import Any

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import counted
from bard_engine.errors import BardError
from bard_engine.io.annotation.features import read_features
from bard_engine.io.reading import read_pedigree
from bard_engine.io.saved.projects import has_project, project_folder, read_project_work
from bard_engine.io.saved.tracks import Track
from bard_engine.ui.state import presets
from bard_engine.ui.state.choices import DEFAULT_RUN, changed_choices, with_gaps_filled
from bard_engine.ui.state.earlier_work import take_over_earlier_work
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
