"""The files of one run, taken together: which of them are samples, and on what scale."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from bard_engine.data.import_report import ImportReport
from bard_engine.io.formats.part import Part, has_places
from bard_engine.io.formats.scale import (
    HIGHEST_COPY_NUMBER,
    LOWEST_RATIO,
    depth_parts,
    keep_depths,
    robust_noise,
    to_log_ratios,
)
from bard_engine.io.text.context import Context, NoSignal
from bard_engine.io.text.headings import best_of_each_owner, follows, is_statistic, without_measure
from bard_engine.io.text.sources import Source

Parts = dict[Source, Part]

_FEWEST_VALUES = 10


def keep_one_kind(parts: Parts, context: Context) -> dict[Source, NoSignal]:
    """Take out of `parts` the files that are of another kind than the samples, and bring the rest to one scale."""
    others = _descriptions(parts) or _shares_beside_depths(parts)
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


def _shares_beside_depths(parts: Parts) -> dict[Source, NoSignal]:
    """Such as GC content: from 0 to 1, and laid out unlike the files of depths, as a failed library's is not."""
    values = {file: _some_values(part) for file, part in parts.items()}
    deep = [parts[file] for file, some in values.items() if np.mean(some > HIGHEST_COPY_NUMBER) > 0.5]
    layouts = {part.headings for part in deep}
    return {
        file: NoSignal(f"{file.name} holds shares from 0 to 1, such as GC content, and {deep[0].name} holds depths.")
        for file, some in values.items()
        if deep
        and not ((some < 0) | (some > 1)).any()
        and (parts[file].headings not in layouts or re.search(r"(?<![a-z])(gc|map)", file.stem, re.I))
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


# ----------------------------------------------------------------------------------------------------------------------
# The ids of samples whose files do not tell them apart.


def name_samples(parts: Parts, alleles: Parts, report: ImportReport) -> None:
    """Give each file's one sample an id that tells it from the others, and record whose file it is."""
    single = {file: part for file, part in parts.items() if len(part.samples) == 1}
    if len(single) == len(parts) > 1 and _share_no_chromosome(list(parts.values())):
        _name_one_sample(single, report)
        return
    doubtful = [part.samples[0] for part in single.values() if part.has_doubtful_id]
    if len(doubtful) == len(parts) > 1 and len(set(doubtful)) == 1 and not _stack(list(parts.values())):
        report.note(f"Every file calls its sample {doubtful[0]!r}, so the samples were named after their files.")
        for file, part in single.items():
            part.samples = [file.stem]
    stems = Counter(file.stem for file in single)
    paired = {without_measure(file.stem) for file in alleles}
    for file, part in (single | alleles).items():
        if part.samples == [file.stem]:
            is_shared = stems[file.stem] > 1 or (file in alleles and len(stems) < len(single))
            if is_shared and len({other.folder for other in single}) > 1:
                part.samples = [file.folder]
            elif without_measure(file.stem) in paired - {""}:
                part.samples = [without_measure(file.stem)]
    counts = Counter(sample for part in parts.values() for sample in part.samples)
    report.sample_files = {part.samples[0]: file.name for file, part in single.items() if counts[part.samples[0]] == 1}


def _share_no_chromosome(parts: list[Part]) -> bool:
    seen: set[str] = set()
    for part in parts:
        if "chrom" not in part.probes or seen & (own := set(part.probes["chrom"].unique())):
            return False
        seen |= own
    return True


def _stack(parts: list[Part]) -> bool:
    """Whether the first two files have different probes, as the pieces of one sample do."""
    key = next((name for name in ("probe", "pos") if all(name in part.probes for part in parts[:2])), None)
    return key is not None and not parts[0].probes[key].isin(parts[1].probes[key]).any()


def _name_one_sample(parts: Parts, report: ImportReport) -> None:
    """Files such as a_chr1 and a_chr2 that would each be a sample are the pieces of one."""
    names = {re.sub(r"(?i)[\W_]*(chr(om)?)[\W_]*([0-9]+|[XYZW])", "", file.stem) for file in parts}
    if len(names) == 1 and all(part.samples == [file.stem] for file, part in parts.items()):
        name = names.pop() or next(iter(parts)).folder or "S1"
        report.note(f"The files hold different chromosomes, and were read as one sample, {name!r}.")
        for part in parts.values():
            part.samples = [name]
