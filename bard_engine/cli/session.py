"""What commands share once the flags are parsed: the run they describe, its data, and the workers.

Import this inside `run`: it loads the readers.
"""

from __future__ import annotations

import argparse
import contextlib
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from bard_engine.cli.options import READING_FLAGS, SETTINGS_FLAGS, given
from bard_engine.data.cohort import Cohort
from bard_engine.errors import BardError
from bard_engine.io.reading import read, read_intervals, read_pedigree, read_sample_table
from bard_engine.io.stored.run_file import Run, read_run
from bard_engine.runtime.workers import Workers, cluster_executor
from bard_engine.settings import DECLARED, Settings

if TYPE_CHECKING:
    from bard_engine.pass_scan.run import PassResult
    from bard_engine.preprocess.prepare import Prepared

_PER_SAMPLE = ("p_affected", "sigma")
_SEXES = {"m": "male", "male": "male", "1": "male", "f": "female", "female": "female", "2": "female"}


def say(*lines: str) -> None:
    """Print above the progress bar."""
    for line in lines:
        tqdm.write(line, file=sys.stderr if line.startswith("Warning") else sys.stdout)


@contextlib.contextmanager
def open_workers(arguments: argparse.Namespace) -> Iterator[Workers]:
    """The threads or cluster that the flags ask for, reporting to a progress bar on a terminal."""
    with contextlib.ExitStack() as stack:
        layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
        bar = stack.enter_context(tqdm(total=1.0, bar_format=layout, disable=None, leave=False, miniters=0))

        def progress(fraction: float, label: str) -> None:
            bar.set_description_str(label, refresh=False)
            bar.update(fraction - bar.n)

        workers = Workers(arguments.threads, progress=progress)
        if arguments.scheduler:
            workers = replace(workers, executor=stack.enter_context(cluster_executor(arguments.scheduler)))
        yield workers


def planned_run(arguments: argparse.Namespace) -> Run:
    """The settings file or preset with the flags laid over it, checked before any data is read."""
    if arguments.settings:
        run = read_run(Path(arguments.settings))
        if arguments.preset not in (None, run.settings.preset):
            raise BardError(f"--settings holds the {run.settings.preset} preset. Leave out --preset or --settings.")
    else:
        run = Run(Settings.from_dict({"preset": arguments.preset or "array"}))
    changes = given(arguments, SETTINGS_FLAGS)
    for name in _PER_SAMPLE:
        if name in changes and (value := _number_or_none(name, changes.pop(name))) is not None:
            changes[name] = value
    if "exclude_regions" in changes:
        regions = read_intervals(changes["exclude_regions"])
        changes["exclude_regions"] = list(regions[["chrom", "start", "end"]].itertuples(index=False))
    if "sexes" in changes:
        table = read_sample_table(changes["sexes"])
        changes["sexes"] = {sample: _SEXES.get(sex.strip().lower(), sex) for sample, sex in table.items()}
    if "pedigree" in changes:
        changes["pedigree"] = read_pedigree(changes["pedigree"])
    run = replace(
        run,
        settings=run.settings.replace(**changes),
        read_options=replace(run.read_options, **given(arguments, READING_FLAGS)),
    )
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
    say(*cohort.report.summary_lines())
    if run.inputs and {file["sha256"] for file in run.inputs} != {file["sha256"] for file in cohort.report.files}:
        say("Warning: these inputs differ from the ones that the settings file was made with.")
    files = {name: path for name, path in given(arguments, _PER_SAMPLE).items() if _number_or_none(name, path) is None}
    settings = run.settings.replace(**{name: _by_sample(name, path, cohort) for name, path in files.items()})
    return cohort, replace(run, settings=settings).of_cohort(cohort)


def planned_pass(data: Prepared, run: Run, workers: Workers) -> PassResult:
    """PASS with the run's threshold, longest interval and seed."""
    from bard_engine.pass_scan.run import run_pass  # loads Numba, which bad flags should not wait for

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

    paths = absolute("inputs") or run.input_paths
    if [Path(path).name for path in paths] != [Path(path).name for path in run.input_paths]:
        run = replace(run, probe_map=None, baf_paths=())
    if (probe_map := getattr(arguments, "probe_map", None)) is not None:
        run = replace(run, probe_map=str(Path(probe_map).absolute()))
    return replace(run, input_paths=paths, baf_paths=absolute("baf") or run.baf_paths)


def _number_or_none(name: str, text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        if Path(text).is_file():
            return None
    raise BardError(f"{DECLARED[name].flag} is {text!r}. Give a number, or a file with a value for each sample.")


def _by_sample(name: str, path: str, cohort: Cohort) -> tuple[Any, ...]:
    table = read_sample_table(path)
    values = []
    for sample in cohort.samples:
        try:
            values.append(float(table[sample]))
        except (KeyError, ValueError):
            raise BardError(f"{path} has no number for sample {sample!r}. Give one for every sample.") from None
    return tuple(values)
