"""A sample sheet that was given together with the data. Its rows are named as the data's samples are."""

from __future__ import annotations

import functools
from dataclasses import replace

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import ImportReport
from bard_engine.data.sample_sheet import SampleSheet
from bard_engine.errors import BardError
from bard_engine.io.layouts.part import Part, has_places
from bard_engine.io.reading.sheets.reading import read_sample_sheet
from bard_engine.io.tables.context import Context, NoSignal
from bard_engine.io.tables.sources import Source, Upload

# A sheet of 100,000 samples and a dozen columns is smaller, and a larger file is not worth a second reading.
_LARGEST_BYTES = 20 * 2**20


def take_sheets(parts: dict[Source, Part], others: dict[Source, NoSignal], context: Context) -> list[SampleSheet]:
    """Take the sheets out of both. One with a column of numbers, such as ages, has passed for signal so far.

    Only a file that the user named can be one: a folder holds tables of all kinds, such as earlier results.
    """
    names = {name for file, part in parts.items() for name in (*part.samples, file.stem)}
    unplaced = [file for file, part in parts.items() if not has_places(part.probes) and _names_any(part, names)]
    sheets = []
    for file in (*others, *unplaced):
        if file.found or file.size > _LARGEST_BYTES:
            continue
        samples = names - {file.stem, *(parts[file].samples if file in parts else ())}
        if samples and (sheet := _as_sheet(file, samples, context)):
            sheets.append(sheet)
            parts.pop(file, None)
            others.pop(file, None)
    return sheets


def _names_any(part: Part, samples: set[str]) -> bool:
    return "probe" in part.probes and bool(part.probes["probe"].isin(samples).any())


def _as_sheet(file: Source, samples: set[str], context: Context) -> SampleSheet | None:
    """None unless most of its rows, or most of the samples, are matched."""
    report = ImportReport()
    try:
        with file.open_raw() as raw:
            upload = Upload(file.name, raw.read())
        sheet = read_sample_sheet(upload, samples=sorted(samples), report=report, encoding=context.options.encoding)
    except BardError:
        return None
    matched = samples.intersection(sheet.ids)
    # Probes may be numbered, and so may samples.
    if len(matched) <= min(len(sheet.ids), len(samples)) / 2 or (
        all(map(str.isdigit, matched)) and len(matched) <= len(sheet.ids) / 2
    ):
        return None
    context.report.absorb(report)
    context.report.note(f"{file.name} was used as the sample sheet.")
    return sheet


def with_sheets_found(cohort: Cohort, sheets: list[SampleSheet], context: Context) -> Cohort:
    if not sheets:
        return cohort
    sheet = functools.reduce(SampleSheet.updated, sheets)
    for sentence in sheet.mismatches(cohort.samples):
        context.report.warn(sentence)
    return replace(cohort, sample_sheet=sheet)
