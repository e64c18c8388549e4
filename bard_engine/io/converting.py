"""Converting any input to a store."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.data.sample_sheet import SampleSheet
from bard_engine.errors import BardError
from bard_engine.io.reading.load import read_in
from bard_engine.io.side.sheet import read_sample_sheet
from bard_engine.io.store.claiming import writing_to
from bard_engine.io.store.manifest import is_store, read_manifest
from bard_engine.io.store.opening import open_store
from bard_engine.io.store.writing import add_samples, fitted_to, write_cohort
from bard_engine.io.text.context import Context
from bard_engine.io.text.matrices import Scratch
from bard_engine.io.text.sources import Inputs
from bard_engine.settings.reading import ReadOptions

_READING_SHARE = 0.75


def store(
    source: Inputs,
    out: str | os.PathLike[str],
    *,
    add: bool = False,
    probe_map: Inputs | pd.DataFrame | None = None,
    baf: Inputs | pd.DataFrame | None = None,
    options: ReadOptions | None = None,
    progress: Callable[[float, str], object] | None = None,
    sample_sheet: Inputs | pd.DataFrame | None = None,
) -> Cohort:
    """Convert what `read` takes to a Zarr store, without holding it in memory. `read` opens the store again.

    Args:
        source: One or several files, folders or zips, or another store.
        out: The store's folder. An earlier store there is replaced only if none of its samples would be lost.
        add: Add these samples to the store at `out`, on the probes that it has.
        probe_map: As for `read`.
        baf: As for `read`.
        options: As for `read`, but with no limit on the cells.
        progress: Called now and then with the fraction done and a label. It may raise to cancel.
        sample_sheet: As for `read`. The store keeps it; with `add`, it joins the sheet that the store has.

    Returns:
        The whole store as a `Cohort`, whose values stay on disk. `fit` works through it piece by piece.

    Raises:
        BardError: The input cannot be read or does not fit the store, or `out` holds something else. An earlier
            store is then unchanged.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("ann.csv").write_text("probe,chrom,pos,Ann\\na,1,100,0.02\\nb,1,200,-0.03\\n")
        >>> _ = Path("bo.csv").write_text("probe,chrom,pos,Bo\\na,1,100,-0.41\\nb,1,200,-0.38\\n")
        >>> bard.store("ann.csv", "cohort.zarr")
        Cohort(2 probes x 1 samples)
        >>> bard.store("bo.csv", "cohort.zarr", add=True).samples
        ('Ann', 'Bo')
    """
    path, tell = Path(out).expanduser(), progress or (lambda fraction, label: None)

    def reading(fraction: float, label: str) -> None:
        tell(_READING_SHARE * fraction, label)

    def writing(fraction: float) -> None:
        tell(_READING_SHARE + (1 - _READING_SHARE) * fraction, f"Writing {path.name}")

    if add and not is_store(path):
        raise BardError(f"There is no store {path} to add to. Check the path, or make the store first.")
    # What is said of the sheet is not stored, as further samples would outdate it.
    told = ImportReport()
    with writing_to(path) as folder:
        manifest, scratch, old = read_manifest(path), Scratch(folder), open_store(path) if add else None
        context = Context(options or ReadOptions(), progress=reading, has_map=probe_map is not None, scratch=scratch)
        new = read_in(context, source, probe_map, baf)
        samples = (*old.samples, *new.samples) if old else new.samples
        # A store that is made again keeps its sheet, unless it is given another.
        held = SampleSheet.from_dict(manifest.sample_sheet) if manifest and manifest.sample_sheet else None
        sheet = new.sample_sheet
        if sample_sheet is not None:
            sheet = read_sample_sheet(sample_sheet, samples=samples, encoding=context.options.encoding, report=told)
        sheet = held.updated(sheet) if add and held and sheet else sheet or held
        if old is not None and manifest is not None:
            added, report = fitted_to(old, new, scratch)
            add_samples(path, manifest, old, replace(added, sample_sheet=sheet), report, writing)
        elif manifest is not None and (lost := sorted(set(manifest.samples) - set(new.samples))):
            raise BardError(
                f"The store {path} has samples that this input lacks ({listing(lost, 3)}), so it was left alone. "
                "To add to it, give --add (in Python, add=True); to replace it, delete it first."
            )
        else:
            write_cohort(path, replace(new, sample_sheet=sheet), manifest, writing)
    cohort = open_store(path)
    cohort.report.absorb(told)
    for sentence in sheet.mismatches(samples) if sheet else ():
        cohort.report.warn(sentence)
    return cohort
