"""BAM and CRAM files: finding them, and checking each before any is counted."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bard_engine.data.genome import chromosome_key
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError

FilePath = str | os.PathLike[str]
# A whole CRAM ends with an empty container of at most this many bytes, whose position spells EOF.
_CRAM_END_BYTES = 38
_SUFFIXES = (".bam", ".cram")
_INDEX_SUFFIXES = (".bai", ".csi", ".crai")
# Enough of a text file to hold its first path.
_HEAD_BYTES = 4096
# As in chr1_KI270706v1_random, chrUn_gl000220 and GL000220.1.
_SCAFFOLD = re.compile(r"(?:^|_)((?:GL|KI|JH|KN|KQ|KV|KZ|ML)[0-9]{6})(?![0-9])")


@dataclass(frozen=True)
class Contig:
    name: str
    length: int


@dataclass(frozen=True)
class Alignments:
    """One file. Its `contigs` are listed by `contig_key`, so that chr1 finds 1."""

    path: Path
    is_cram: bool
    sample: str
    contigs: dict[str, Contig]


@contextmanager
def quiet_pysam() -> Iterator[Any]:
    """pysam, without htslib's own messages, which would repeat ours less clearly."""
    try:
        import pysam
    except ImportError:
        raise BardError(
            'Counting reads needs pysam. Install the extra: pip install ".[count]" in the checkout.'
        ) from None
    verbosity = pysam.set_verbosity(0)
    try:
        yield pysam
    finally:
        pysam.set_verbosity(verbosity)


def local_file(given: FilePath) -> Path:
    """An absolute path, which htslib cannot take for an address."""
    path = Path(given).expanduser().absolute()
    if not path.is_file():
        raise BardError(f"There is no file {os.fspath(given)!r}. Give the path of a file on this machine.")
    return path


def contig_key(name: str) -> str:
    """As `chromosome_key`. Also chrM is MT, 01 is 1, and a scaffold is its accession."""
    key = chromosome_key(name)
    if scaffold := _SCAFFOLD.search(key):
        return scaffold[1]
    return "MT" if key == "M" else str(int(key)) if key.isdecimal() else key


def contigs_by_key(names: Iterable[str], lengths: Iterable[int]) -> dict[str, Contig]:
    return {contig_key(name): Contig(name, length) for name, length in zip(names, lengths, strict=True)}


def open_alignments(inputs: Iterable[FilePath], report: ImportReport) -> list[Alignments]:
    """Each file, those in each folder, and those that each list names."""
    paths = dict.fromkeys(path for given in inputs for path in _paths(given))
    if not paths:
        raise BardError("No file was given. Name one or more BAM or CRAM files.")
    files = [_checked(path, report) for path in paths]
    for file in files[1:]:
        check_same_genome(file.path.name, file.contigs, files[0])
    return _with_distinct_samples(files, report)


def _with_distinct_samples(files: list[Alignments], report: ImportReport) -> list[Alignments]:
    """Files that share a sample id are named after themselves, or else their folders, or else as much as it takes."""
    names = [file.sample for file in files]
    choices = [(file.path.stem, file.path.parent.name, *_path_endings(file.path)) for file in files]
    for attempt in range(max(map(len, choices))):
        counts = Counter(names)
        for k, own in enumerate(choices):
            if counts[names[k]] > 1:
                names[k] = own[min(attempt, len(own) - 1)]
    if renamed := [
        f"{name} (was {file.sample})" for file, name in zip(files, names, strict=True) if name != file.sample
    ]:
        report.warn(
            f"Files that share a sample id were named after their files or folders: {listing(renamed)}. "
            "If they are lanes of one library, join them with `samtools merge` first."
        )
    return [replace(file, sample=name) for file, name in zip(files, names, strict=True)]


def _path_endings(path: Path) -> list[str]:
    """Such as run1_a.bam, then 2024_run1_a.bam."""
    return ["_".join(path.parts[first:]) for first in range(len(path.parts) - 2, 0, -1)]


def check_same_genome(name: str, contigs: dict[str, Contig], other: Alignments) -> None:
    for key, contig in contigs.items():
        # Builds that agree on every chromosome may still differ in their mitochondrion, which is not analysed.
        if key != "MT" and other.contigs.get(key, contig).length != contig.length:
            raise BardError(
                f"{contig.name} has {contig.length:,} bases in {name}, but {other.contigs[key].length:,} in "
                f"{other.path.name}. Give files of one genome build."
            )


def _paths(given: FilePath) -> list[Path]:
    folder = Path(given).expanduser()
    if not folder.is_dir():
        path = local_file(given)
        return _listed_in(path) or [path]
    found = sorted(path for path in folder.rglob("[!.]*") if path.suffix.lower() in _SUFFIXES)
    if not found:
        raise BardError(f"{folder} holds no BAM or CRAM files. Give the folder that does.")
    return [local_file(path) for path in found]


def _listed_in(path: Path) -> list[Path]:
    """The files that a text file names, one on each line, from its own folder or else from the working one."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
            if path.suffix.lower() in _SUFFIXES or not re.search(rb"(?i)\.(bam|cram)[\"\s]*$", head, re.MULTILINE):
                return []
            text = (head + file.read()).decode("utf-8-sig")
    except (OSError, UnicodeDecodeError):
        return []
    lines = [line.strip().strip('"') for line in text.splitlines() if line.strip() and not line.startswith("#")]
    if not all(line.lower().endswith(_SUFFIXES) for line in lines):
        return []
    return [local_file(beside if (beside := path.parent / line).is_file() else line) for line in lines]


def damage(path: Path, cause: object) -> BardError:
    return BardError(
        f"{path.name} is damaged or cut short, or its index is out of date ({cause}). "
        "Copy it again, and index it with `samtools index`."
    )


def _checked(path: Path, report: ImportReport) -> Alignments:
    with quiet_pysam() as pysam:
        try:
            with pysam.AlignmentFile(str(path), check_sq=False) as file:
                is_cram = file.is_cram
                is_indexable = file.is_bam or is_cram
                has_index = file.has_index()
                contigs = contigs_by_key(file.references, file.lengths)
                header = str(file.header)
        except PermissionError:
            raise BardError(f"{path.name} may not be read. Check its permissions.") from None
        except ValueError:
            raise BardError(f"{path.name} is not a BAM or CRAM file. Give aligned reads.") from None
        except OSError as error:
            raise damage(path, error) from None
    if not is_indexable:
        raise BardError(f"{path.name} is not a BAM or CRAM file. Make one from aligned reads with `samtools sort`.")
    if is_cram and not _has_cram_end(path):
        raise damage(path, "no end-of-file marker")
    if not contigs:
        raise BardError(f"The reads in {path.name} are not aligned. Align them to a genome first.")
    if not has_index:
        raise BardError(f"{path.name} has no index. Sort it by position if it is not, and run `samtools index` on it.")
    if stale := _stale_index(path):
        report.warn(
            f"{stale.name} is older than {path.name}. If the reads have changed since, some are missed without a sign. "
            "Run `samtools index` on it again."
        )
    return Alignments(path, is_cram, _sample_id(path, header, report), contigs)


def _stale_index(path: Path) -> Path | None:
    """In whole seconds, as htslib compares them."""
    spellings = (name for suffix in _INDEX_SUFFIXES for name in (Path(f"{path}{suffix}"), path.with_suffix(suffix)))
    return next((x for x in spellings if x.is_file() and int(x.stat().st_mtime) < int(path.stat().st_mtime)), None)


def _has_cram_end(path: Path) -> bool:
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - _CRAM_END_BYTES, 0))
        return b"EOF" in stream.read()


def _sample_id(path: Path, header: str, report: ImportReport) -> str:
    # pysam's own parser refuses a whole header for one odd line of another kind.
    fields = (field for line in header.splitlines() if line.startswith("@RG") for field in line.split("\t"))
    samples = sorted({field.removeprefix("SM:") for field in fields if field.startswith("SM:")} - {""})
    if len(samples) > 1:
        raise BardError(
            f"{path.name} holds the reads of several samples: {listing(samples)}. Part them with `samtools split`."
        )
    if not samples:
        report.note("A file without a sample id in its read groups was named after the file.")
    return samples[0] if samples else path.stem
