"""The files of one run, taken together: which of them are samples, and on what scale."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from bard_engine.io.layouts.depth import depth_parts, keep_depths
from bard_engine.io.layouts.part import Part, has_places
from bard_engine.io.layouts.scale import LOWEST_RATIO, robust_noise, to_log_ratios
from bard_engine.io.tables.context import Context, NoSignal
from bard_engine.io.tables.measure_names import best_of_each_owner, follows, is_statistic
from bard_engine.io.tables.sources import Source

Parts = dict[Source, Part]

_FEWEST_VALUES = 10


def keep_one_kind(parts: Parts, context: Context) -> dict[Source, NoSignal]:
    """Take out of `parts` the files that are of another kind than the samples, and bring the rest to one scale."""
    others = _descriptions(parts)
    for find in (_named_after_another, _short_strangers, _other_measures, _rescaled):
        others |= find({file: part for file, part in parts.items() if file.found and file not in others})
    measured = [part for file, part in parts.items() if file not in others]
    depths = {id(part) for part in depth_parts(measured, context)}
    ratios = next((part for part in measured if id(part) not in depths), None)
    others |= {
        file: NoSignal(f"{file.name} holds read depths, but {ratios.name} holds ratios. Give one kind.")
        for file, part in parts.items()
        if ratios is not None and id(part) in depths
    }
    for file in others:
        del parts[file]
    for part in parts.values():
        (keep_depths if ratios is None else to_log_ratios)(part, context)
    return others


def _descriptions(parts: Parts) -> dict[Source, NoSignal]:
    """Beside ratios, tables whose numbers describe the probes: ids, scores, frequencies."""
    if len(parts) < 2:
        return {}
    values = {file: _some_values(part) for file, part in parts.items()}
    values = {file: some[np.isfinite(some)] for file, some in values.items()}
    fractional = {file for file, some in values.items() if (some != np.rint(some)).any()}
    signed = [parts[file] for file in parts if file in fractional and (values[file] < 0).any()]
    ratios = signed or [parts[f] for f in parts if f in fractional and abs(np.median(values[f]) - 1) < 0.15]
    layouts, needs_map = {part.headings for part in ratios}, not any(has_places(part.probes) for part in ratios)
    ids = {tuple(part.samples) for part in ratios}

    def describes(part: Part, some: np.ndarray) -> bool:
        if part.scale != "auto" or len(some) < _FEWEST_VALUES:
            return False
        is_unlike, is_positive = part.headings not in layouts, bool((some >= 0).all())
        is_map = is_unlike and is_positive and needs_map and has_places(part.probes)
        is_share = is_positive and len(some) >= 5 * _FEWEST_VALUES and 0 < np.median(some) < LOWEST_RATIO
        return bool(
            is_map or (is_share and signed) or ((is_unlike or tuple(part.samples) in ids) and (some % 1 == 0).all())
        )

    return {
        file: NoSignal(f"{file.name} holds numbers of another kind than the ratios in {ratios[0].name}.")
        for file, part in parts.items()
        if ratios and describes(part, values[file])
    }


def _some_values(part: Part) -> np.ndarray:
    """A little of each file, as there may be thousands."""
    rows = part.values[:: max(1, len(part.values) // 2000)]
    return rows[:, :: max(1, rows.shape[1] // 10)].T.ravel()


def _unlike(file: Source, other: Source) -> NoSignal:
    return NoSignal(f"{file.name} is of another kind than {other.name}. To read it too, name each file.")


def _named_after_another(parts: Parts) -> dict[Source, NoSignal]:
    """What a program writes beside a sample's file, such as a.bintest.cns beside a.cnr."""
    samples = {(file.folder, file.stem): file for file, part in parts.items() if len(part.samples) == 1}
    others = {}
    for file, part in parts.items():
        stems = (file.stem[: dot.start()] for dot in re.finditer(r"\.", file.stem))
        main = next((samples[file.folder, stem] for stem in stems if (file.folder, stem) in samples), file)
        if part.headings != parts[main].headings or not 0.5 < len(part.values) / len(parts[main].values) < 2:
            others[file] = _unlike(file, main)
    return others


def _short_strangers(parts: Parts) -> dict[Source, NoSignal]:
    """Summaries and the like: laid out unlike the main files, and much shorter."""
    cells: Counter[tuple[str, ...]] = Counter()
    for part in parts.values():
        cells[part.headings] += part.values.size
    if len(cells) < 2:
        return {}
    headings = cells.most_common(1)[0][0]
    main = [file for file, part in parts.items() if part.headings == headings]
    length = np.median([len(parts[file].values) for file in main])
    strangers = [file for file, part in parts.items() if part.headings != headings and 5 * len(part.values) < length]
    return {file: _unlike(file, main[0]) for file in strangers}


def _rescaled(parts: Parts) -> dict[Source, NoSignal]:
    """The same samples again, probe for probe, on a far wider scale: z-scores."""
    by_ids: dict[tuple[str, ...], list[Source]] = {}
    for file, part in parts.items():
        by_ids.setdefault(tuple(part.samples), []).append(file)
    others: dict[Source, NoSignal] = {}
    for files in (files for files in by_ids.values() if len(files) > 1):
        values = {file: _some_values(parts[file]) for file in files}
        noise = {
            file: robust_noise(np.where(np.isfinite(some), some, np.nan)[:, None]) for file, some in values.items()
        }
        main = min(files, key=noise.__getitem__)
        wide = (file for file in files if noise[file] > 3 * noise[main] and (values[file] < 0).any())
        others |= {file: _unlike(file, main) for file in wide if follows(values[file], values[main])}
    return others


def _other_measures(parts: Parts) -> dict[Source, NoSignal]:
    """Files whose names differ from another's only in what was measured, such as a_raw and a_corrected."""
    files = [file for file in parts if not is_statistic(file.stem)] or list(parts)
    groups = best_of_each_owner(
        [f"{file.folder} {file.stem}" for file in files], lambda k: _some_values(parts[files[k]])
    )
    best = {files[k] for group in groups for k in group}
    return {
        file: NoSignal(f"By its name, {file.name} is another measure of the same samples. To read it, name each file.")
        for file in parts
        if file not in best
    }
