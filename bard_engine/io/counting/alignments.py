"""BAM and CRAM files: finding them, and checking each before any is counted."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bard_engine.data.genome import chromosome_key
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError

FilePath = str | os.PathLike[str]
# A whole CRAM ends with an empty container of at most this many bytes, whose position spells EOF.
_CRAM_END_BYTES = 38


@dataclass(frozen=True)
class Contig:
    name: str
    length: int


@dataclass(frozen=True)
class Alignments:
    """One file. Its `contigs` are listed by `chromosome_key`, so that chr1 finds 1."""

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


def contigs_by_key(names: Iterable[str], lengths: Iterable[int]) -> dict[str, Contig]:
    return {chromosome_key(name): Contig(name, length) for name, length in zip(names, lengths, strict=True)}


def open_alignments(inputs: Iterable[FilePath], report: ImportReport) -> list[Alignments]:
    """Each file, and those in each folder."""
    paths = dict.fromkeys(path for given in inputs for path in _paths(given))
    if not paths:
        raise BardError("No file was given. Name one or more BAM or CRAM files.")
    files = [_checked(path, report) for path in paths]
    for file in files[1:]:
        check_same_genome(file.path.name, file.contigs, files[0])
    if repeated := [sample for sample, n in Counter(file.sample for file in files).items() if n > 1]:
        report.warn(
            f"Several files have the sample id {listing(repeated)}, and each has a column of its own. "
            "If they are lanes of one library, join them with `samtools merge` first."
        )
    return files


def check_same_genome(name: str, contigs: dict[str, Contig], other: Alignments) -> None:
    for key, contig in contigs.items():
        # Builds that agree on every chromosome may still differ in their mitochondrion, which is not analysed.
        if key not in ("M", "MT") and other.contigs.get(key, contig).length != contig.length:
            raise BardError(
                f"{contig.name} has {contig.length:,} bases in {name}, but {other.contigs[key].length:,} in "
                f"{other.path.name}. Give files of one genome build."
            )


def _paths(given: FilePath) -> list[Path]:
    folder = Path(given).expanduser()
    if not folder.is_dir():
        return [local_file(given)]
    found = sorted(path for path in folder.rglob("[!.]*") if path.suffix.lower() in (".bam", ".cram"))
    if not found:
        raise BardError(f"{folder} holds no BAM or CRAM files. Give the folder that does.")
    return [local_file(path) for path in found]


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
    return Alignments(path, is_cram, _sample_id(path, header, report), contigs)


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
