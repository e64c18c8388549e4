"""Each file as a Part, whatever its layout."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bard_engine.data.import_report import ImportReport
from bard_engine.errors import BardError
from bard_engine.io.layouts.alleles import is_baf_in_any_form, looks_like_baf
from bard_engine.io.layouts.joining import join
from bard_engine.io.layouts.part import Part, sampled_rows
from bard_engine.io.layouts.scale import blank_sentinels
from bard_engine.io.reading.one_table import read_table
from bard_engine.io.reading.siblings import Siblings
from bard_engine.io.tables.context import Context, NoSignal
from bard_engine.io.tables.matrices import taken
from bard_engine.io.tables.opening import is_npy, npy_matrix, open_table
from bard_engine.io.tables.soft import is_soft, soft_tables
from bard_engine.io.tables.sources import Source
from bard_engine.io.tables.typed_tables import frame_table
from bard_engine.io.tables.vocabulary import mentions_baf
from bard_engine.settings import FLAG

_SMALL_BYTES = 10_000
_TRIED_AS_A_PATTERN = 5


def read_parts(files: list[Source], context: Context) -> tuple[dict[Source, Part], dict[Source, NoSignal]]:
    """The files that hold measurements, and the others with the reason why they do not.

    Each part has a report of its own, which is to be added to the whole once the part is known to be used.
    """
    parts: dict[Source, Part] = {}
    others = {}
    sizes = np.cumsum([0, *(file.size + 1 for file in files)])
    edges = np.interp(sizes, (0, max(sizes[-1], 1)), context.span)
    previous, largest = pd.DataFrame(), max((file.size for file in files), default=0)
    siblings: Siblings | None = None
    for k, file in enumerate(files):
        context.span = (float(edges[k]), float(edges[k + 1]))
        context.advance(0.0, f"Reading {file.name}")
        # What was assumed of a file that is then not used would only mislead.
        report, context.report = context.report, ImportReport()
        try:
            part = siblings.read(file, context) if siblings else None
            if part is None:
                part = _read_part(file, context)
                # Only the first few files are tried as a pattern, so that a failed shortcut costs little.
                if siblings is None and k < min(_TRIED_AS_A_PATTERN, len(files) - 1):
                    siblings = Siblings.of(file, part, files[k + 1 :], context)
            if context.wants_baf or part.scale == "baf" or _holds_baf(part, context):
                part.scale = "baf"
            else:
                blank_sentinels(part, context)
                context.cells_read += part.values.size
            parts[file] = part
            part.report = context.report
        except NoSignal as refusal:
            others[file] = refusal
            continue
        except BardError as fault:
            # Summaries and logs are often ragged. To skip a larger file could be to lose a sample.
            if not file.found or file.size > min(_SMALL_BYTES, largest / 10):
                raise
            others[file] = NoSignal(str(fault))
            continue
        finally:
            context.report = report
        # Hundreds of files from one array then hold one copy of its probes.
        previous = part.probes = previous if part.probes is previous or part.probes.equals(previous) else part.probes
    return parts, others


def read_baf(given: list[Source] | pd.DataFrame, context: Context) -> list[Part]:
    """What the user gives as B-allele frequencies. The choice of signal columns is not meant for these."""
    own = replace(context, options=replace(context.options, value_columns=()), wants_baf=True, cells_read=0)
    if isinstance(given, pd.DataFrame):
        parts = [read_table(frame_table("the DataFrame", given, replace(own, as_given=True)), "S1")]
    else:
        by_file, others = read_parts(given, own)
        for file, refusal in others.items():
            if not (file.found and by_file):
                raise refusal
            skip(refusal, context)
        parts = list(by_file.values())
        for part in parts:
            context.report.absorb(part.report)
    for part in parts:
        if not is_baf_in_any_form(sampled := sampled_rows(part.values), named=True) and not np.isnan(sampled).all():
            raise BardError(
                f"The values in {part.name} run from {np.nanmin(sampled):.3g} to {np.nanmax(sampled):.3g}, so they "
                f"are not B-allele frequencies. Give {FLAG.baf} values from 0 to 1."
            )
    return parts


def skip(refusal: NoSignal, context: Context) -> None:
    context.report.count("files skipped", 1)
    context.report.warn(f"Skipped: {refusal}")


def _holds_baf(part: Part, context: Context) -> bool:
    named = mentions_baf(part.name)
    if part.scale != "auto" or part.baf is not None or (context.options.scale != "auto" and not named):
        return False
    sampled = sampled_rows(part.values)
    return is_baf_in_any_form(sampled, named=True) if named else looks_like_baf(sampled)


def take_baf(parts: dict[Source, Part]) -> dict[Source, Part]:
    """Take the files of BAF out of `parts`. A table of the same samples as one of log ratios may be so in any form."""
    by_ids: dict[frozenset[str], list[Part]] = {}
    for part in parts.values():
        if part.scale != "baf":
            by_ids.setdefault(frozenset(part.samples), []).append(part)
    for tables in (tables for tables in by_ids.values() if len(tables) > 1):
        if any(np.mean(sampled_rows(part.values) < 0) > 0.2 for part in tables):
            for part in tables:
                if part.scale == "auto" and is_baf_in_any_form(sampled_rows(part.values)):
                    part.scale = "baf"
    return {file: parts.pop(file) for file in list(parts) if parts[file].scale == "baf"}


def _read_part(file: Source, context: Context) -> Part:
    if is_npy(file):
        return _read_npy(file, context)
    if is_soft(file):
        return _read_soft(file, context)
    return read_table(open_table(file, context), file.stem, found=file.found)


def _read_soft(file: Source, context: Context) -> Part:
    parts: list[Part] = []
    for sample in soft_tables(file, "SAMPLE", context):
        # The text has been decoded and counted already.
        own = replace(context, options=replace(context.options, encoding=None), progress=None, bytes_read=0)
        own.cells_read += sum(part.values.size for part in parts)
        parts.append(read_table(open_table(sample, own), sample.name))
        if len(parts[-1].samples) == 1:
            parts[-1].samples = [sample.name]
        if parts[-1].probes.equals(parts[0].probes):
            parts[-1].probes = parts[0].probes
    if not parts:
        raise NoSignal(f"{file.name} has no sample's table. Give the SOFT file of the samples or of their series.")
    if len({part.scale == "log10" for part in parts}) > 1:
        raise BardError(f"Only some samples of {file.name} are in log10. Give each platform's samples on their own.")
    return replace(join(parts, replace(context)), name=file.name, layout="GEO SOFT", has_doubtful_id=False)


def _read_npy(file: Source, context: Context) -> Part:
    matrix = npy_matrix(file, context)
    samples = [f"S{k + 1}" for k in range(matrix.shape[1])] if matrix.shape[1] > 1 else [file.stem]
    if chosen := context.options.value_columns:
        numbers = {str(k + 1): k for k in range(len(samples))}
        if absent := [name for name in chosen if name not in numbers]:
            raise BardError(
                f"{file.name} has no column {absent[0]!r}. Give {FLAG.value_columns} from 1 to {len(samples)}."
            )
        columns = [numbers[name] for name in chosen]
        matrix, samples = taken(matrix, np.array(columns), axis=1), [samples[k] for k in columns]
    return Part(file.name, "NumPy matrix", pd.DataFrame(index=pd.RangeIndex(len(matrix))), matrix, samples)
