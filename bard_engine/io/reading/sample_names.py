"""The ids of samples whose files do not tell them apart."""

from __future__ import annotations

import re
from collections import Counter

from bard_engine.data.import_report import ImportReport
from bard_engine.io.layouts.part import Part
from bard_engine.io.reading.file_sets import Parts
from bard_engine.io.tables.vocabulary import without_measure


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
