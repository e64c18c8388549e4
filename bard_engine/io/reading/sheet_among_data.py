"""A sample sheet that was given together with the data. Its rows are named as the data's samples are."""

from __future__ import annotations

import functools
from collections import Counter
from dataclasses import replace

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import ImportReport
from bard_engine.data.sample_sheet import SampleSheet
from bard_engine.errors import BardError
from bard_engine.io.formats.part import Part, has_places
from bard_engine.io.side.sheet import read_sample_sheet
from bard_engine.io.text.context import Context, NoSignal
from bard_engine.io.text.sources import Source, Upload

# A sheet of 100,000 samples and a dozen columns is smaller, and a larger file is not worth a second reading.
_LARGEST_BYTES = 20 * 2**20


def take_sheets(parts: dict[Source, Part], others: dict[Source, NoSignal], context: Context) -> list[SampleSheet]:
    """Take the sheets out of both. One with a column of numbers, such as ages, has passed for signal so far.

    Only a file that the user named can be one: a folder holds tables of all kinds, such as earlier results.
    """
    times_named = Counter(name for file, part in parts.items() for name in _names(file, part))
    most_probes = max((len(part.probes) for part in parts.values()), default=0)
    unplaced = [file for file, part in parts.items() if not has_places(part.probes) and len(part.probes) < most_probes]
    sheets = []
    for file in (*others, *unplaced):
        if file.found or file.size > _LARGEST_BYTES:
            continue
        part = parts.get(file)
        samples = set(times_named - Counter(_names(file, part) if part else ()))
        sheet, report = _as_sheet(file, samples, context)
        # A long table of signal names the samples too, but in many rows each.
        if sheet and not (part and np.isfinite(part.values).sum() > len(sheet.ids) * len(sheet.headings)):
            context.report.absorb(report)
            context.report.note(f"{file.name} was used as the sample sheet.")
            sheets.append(sheet)
            parts.pop(file, None)
            others.pop(file, None)
    return sheets


def _names(file: Source, part: Part) -> set[str]:
    """The one sample of a file may yet take the file's name."""
    return {*part.samples, *[file.stem] * (len(part.samples) == 1)}


def _as_sheet(file: Source, samples: set[str], context: Context) -> tuple[SampleSheet | None, ImportReport]:
    """None unless most of its rows, or most of the samples, are matched."""
    report = ImportReport()
    try:
        with file.open_raw() as raw:
            upload = Upload(file.name, raw.read())
        sheet = read_sample_sheet(upload, samples=sorted(samples), report=report, encoding=context.options.encoding)
    except BardError:
        return None, report
    matched = samples.intersection(sheet.ids)
    # Probes may be numbered, and so may samples: then only the rows tell.
    among = len(sheet.ids) if all(map(str.isdigit, matched)) else min(len(sheet.ids), len(samples))
    return sheet if len(matched) > among / 2 else None, report


def with_sheets_found(cohort: Cohort, sheets: list[SampleSheet], context: Context) -> Cohort:
    if not sheets:
        return cohort
    sheet = functools.reduce(SampleSheet.updated, sheets)
    for sentence in sheet.mismatches(cohort.samples):
        context.report.warn(sentence)
    return replace(cohort, sample_sheet=sheet)
