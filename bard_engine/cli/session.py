"""What commands share once the flags are parsed: the run they describe, its data, and the workers.

Import this inside `run`: it loads the readers.
"""

from __future__ import annotations

import argparse
import contextlib
import itertools
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from tqdm import tqdm

from bard_engine.cli.options import READING_FLAGS, SETTINGS_FLAGS, given
from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError
from bard_engine.io.reading import (
    read,
    read_intervals,
    read_pedigree,
    read_sample_table,
    read_sexes,
    with_sheet,
)
from bard_engine.io.saved.reference_file import with_reference
from bard_engine.io.saved.run_file import Run, read_run
from bard_engine.runtime.jit import on_compiling
from bard_engine.runtime.workers import Progress, Workers, cluster_executor
from bard_engine.settings import DECLARED, Settings
from bard_engine.settings.analysis import default_preset, idle_notes
from bard_engine.warmup.launching import second_core_compiling

if TYPE_CHECKING:
    from bard_engine.inference.pass_scan.run import PassResult
    from bard_engine.normalise.signal import Signal

_PER_SAMPLE = ("p_affected", "sigma")
_SIDE_FILES = ("exclude_regions", "sexes", "pedigree")


def say(*lines: str) -> None:
    """Print above the progress bar. A reader that has left, as `head` does, must not cost the results."""
    for line in lines:
        stream = sys.stderr if line.startswith("Warning") else sys.stdout
        try:
            tqdm.write(line, file=stream)
            stream.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """Shown on a terminal only. Compiling is announced anywhere, since it would pass for a hang."""
    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
    compiled = itertools.count(1)
    with tqdm(total=1.0, bar_format=layout, disable=None, leave=False, miniters=0) as bar:

        def progress(fraction: float, label: str) -> None:
            bar.set_description_str(label, refresh=False)
            bar.update(fraction - bar.n)

        def compiling() -> None:
            if (count := next(compiled)) == 1:
                tqdm.write("Compiling the engine for this machine. Later runs start at once.", file=sys.stderr)
            bar.set_description_str(f"Compiling, part {count}")

        with on_compiling(compiling):
            yield progress


@contextlib.contextmanager
def open_workers(arguments: argparse.Namespace) -> Iterator[Workers]:
    """The threads or cluster that the flags ask for, reporting to a progress bar."""
    with contextlib.ExitStack() as stack:
        workers = Workers(arguments.threads, progress=stack.enter_context(progress_bar()))
        if arguments.scheduler:
            workers = replace(workers, executor=stack.enter_context(cluster_executor(arguments.scheduler)))
        elif arguments.threads != 1:
            stack.enter_context(second_core_compiling())
        yield workers


def planned_run(arguments: argparse.Namespace) -> Run:
    """The settings file or preset with the flags laid over it, checked before any data is read."""
    if arguments.settings:
        run = read_run(Path(arguments.settings))
        if run.version_note:
            say(f"Note: {run.version_note}")
        if arguments.preset not in (None, run.settings.preset):
            raise BardError(f"--settings holds the {run.settings.preset} preset. Leave out --preset or --settings.")
    else:
        run = Run(Settings.from_dict({"preset": arguments.preset or "array"}))
    changes = given(arguments, SETTINGS_FLAGS)
    for name in _PER_SAMPLE:
        if name in changes and (value := _number_or_none(name, changes.pop(name))) is not None:
            changes[name] = value
    run = replace(run, read_options=replace(run.read_options, **given(arguments, READING_FLAGS)))
    if (sheet := getattr(arguments, "sample_sheet", None)) is not None and not Path(sheet).expanduser().exists():
        raise BardError(f"There is no sample sheet {sheet}. Check the path.")
    # Read now to refuse bad files early, and again once the data's samples and chromosomes are known.
    changes |= _side_settings(arguments, run, None, ImportReport())
    run = replace(run, settings=run.settings.replace(**changes))
    return _with_paths(run, arguments)


def load(arguments: argparse.Namespace, workers: Workers, run: Run | None = None) -> tuple[Cohort, Run]:
    """Read the inputs and print the import report. The run's `settings` are then complete."""
    run = run or planned_run(arguments)
    if not run.input_paths:
        raise BardError("No input was given. Name one or more files of log-R ratios.")
    cohort = read(
        list(run.input_paths),
        probe_map=run.probe_map,
        baf=run.baf_paths or None,
        options=run.read_options,
        progress=workers.progress,
    )
    cohort = with_reference(cohort, run.reference_path)
    say(*cohort.report.summary_lines(cohort.labels))
    if run.inputs and {file["sha256"] for file in run.inputs} != {file["sha256"] for file in cohort.report.files}:
        given_now = {file["sha256"] for file in cohort.report.files}
        absent = listing(file.get("name", "") for file in run.inputs if file["sha256"] not in given_now)
        advice = f" Missing or changed: {absent}." * bool(absent)
        say(f"Warning: these inputs differ from the ones that the settings file was made with.{advice}")
    with side_report() as report:
        cohort = _with_planned_sheet(cohort, getattr(arguments, "sample_sheet", None), run, report)
        settings = run.settings.replace(**_side_settings(arguments, run, cohort, report))
    if not getattr(arguments, "preset", None) and not getattr(arguments, "settings", None):
        # A flag outranks the data's preset, even where it repeats the value of the array preset.
        flags = {name: getattr(settings, name) for name in given(arguments, SETTINGS_FLAGS) if name != "mean_range"}
        settings = settings.replace(preset=default_preset(cohort)).replace(**flags)
    say(*(f"Note: {note}" for note in idle_notes(settings, cohort.is_depth, given(arguments, SETTINGS_FLAGS))))
    run = replace(run, settings=settings, sample_sheet=cohort.sample_sheet)
    return cohort, run.of_cohort(cohort)


def _with_planned_sheet(cohort: Cohort, path: str | None, run: Run, report: ImportReport) -> Cohort:
    """The flag's sheet comes before that of the settings file, and that before a store's own."""
    if path is not None:
        return with_sheet(cohort, path, run.read_options.encoding, report)
    sheet = run.sample_sheet or cohort.sample_sheet
    if sheet is None:
        return cohort
    for sentence in sheet.mismatches(cohort.samples):
        report.warn(sentence)
    return replace(cohort, sample_sheet=sheet)


@contextlib.contextmanager
def side_report() -> Iterator[ImportReport]:
    """Collects what the readers of side tables have to say, and prints it."""
    report = ImportReport()
    yield report
    say(*report.summary_lines())


def known_cnvs(path: str | None, run: Run, cohort: Cohort) -> pd.DataFrame | None:
    if path is None:
        return None
    with side_report() as report:
        return read_intervals(path, cohort=cohort, encoding=run.read_options.encoding, report=report)


def _side_settings(
    arguments: argparse.Namespace, run: Run, cohort: Cohort | None, report: ImportReport
) -> dict[str, Any]:
    """The settings whose flags name a file."""
    files, encoding = given(arguments, _SIDE_FILES), run.read_options.encoding
    changes: dict[str, Any] = {}
    if "exclude_regions" in files:
        regions = read_intervals(files["exclude_regions"], cohort=cohort, encoding=encoding, report=report)
        changes["exclude_regions"] = list(regions[["chrom", "start", "end"]].itertuples(index=False))
    samples = () if cohort is None else cohort.samples
    if "pedigree" in files:
        changes["pedigree"] = read_pedigree(files["pedigree"], samples=samples, encoding=encoding, report=report)
    if "sexes" in files:
        sexes = read_sexes(files["sexes"], samples=samples, encoding=encoding, report=report)
        changes["sexes"] = sexes if cohort is None else among(cohort.samples, sexes, files["sexes"], report)
    for name, path in given(arguments, _PER_SAMPLE).items():
        if cohort is not None and _number_or_none(name, path) is None:
            changes[name] = _by_sample(read_sample_table(path, encoding=encoding, report=report), path, cohort)
    return changes


def among(samples: Sequence[str], table: dict[str, str], path: str, report: ImportReport) -> dict[str, str]:
    """The rows of a side table whose samples are in the data."""
    known = set(samples)
    if extra := [sample for sample in table if sample not in known]:
        tell = report.warn if len(extra) == len(table) else report.note
        tell(f"These samples of {path} are not in the data, and were passed over: {listing(extra)}.")
    return {sample: value for sample, value in table.items() if sample in known}


def planned_pass(data: Signal, run: Run, workers: Workers) -> PassResult:
    """PASS with the run's threshold, longest interval and seed."""
    from bard_engine.inference.pass_scan.run import run_pass  # loads Numba, which bad flags should not wait for

    return run_pass(
        data,
        threshold=run.pass_threshold,
        error_rate=run.pass_error_rate,
        max_length=run.pass_max_length,
        seed=run.settings.seed,
        workers=workers,
    )


def _with_paths(run: Run, arguments: argparse.Namespace) -> Run:
    def absolute(name: str) -> tuple[str, ...]:
        return tuple(str(Path(path).absolute()) for path in getattr(arguments, name, None) or ())

    # A run has one probe map; the reader finds any further ones among the inputs.
    maps = absolute("probe_map")
    paths = absolute("inputs") or run.input_paths
    paths += tuple(path for path in maps[1:] if path not in paths)
    if [Path(path).name for path in paths] != [Path(path).name for path in run.input_paths]:
        run = replace(run, probe_map=None, baf_paths=())
    probe_map = maps[0] if maps else run.probe_map
    if getattr(arguments, "reference", None):
        run = replace(run, reference_path=str(Path(arguments.reference).absolute()))
    return replace(run, input_paths=paths, probe_map=probe_map, baf_paths=absolute("baf") or run.baf_paths)


def _number_or_none(name: str, text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        if Path(text).is_file():
            return None
    raise BardError(f"{DECLARED[name].flag} is {text!r}. Give a number, or a file with a value for each sample.")


def _by_sample(table: dict[str, str], path: str, cohort: Cohort) -> tuple[Any, ...]:
    values = []
    for sample in cohort.samples:
        try:
            values.append(float(table[sample]))
        except (KeyError, ValueError):
            raise BardError(f"{path} has no number for sample {sample!r}. Give one for every sample.") from None
    return tuple(values)
