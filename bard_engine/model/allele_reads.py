"""How many reads stand behind a B-allele frequency (BAF) from sequencing.

The number travels inside the BAF: the three lowest bits of its float16 name one of seven classes of depth. That moves
the value by 0.004 at most, a tenth of its binomial noise at 160 reads, and spares every join, store and piece a second
matrix. No class has the bits 000, which 0, 1, one half and every eighth other value have, so plain BAF is told apart.
"""

from __future__ import annotations

import numpy as np

# With fewer reads, over a tenth of the heterozygotes lie nearer to 0 or 1 than to one half.
FEWEST_READS = 10
# A sample's heterozygous spread is given for this many reads.
USUAL_READS = 40
# By class. Beyond the last, biases of capture and mapping outweigh the binomial noise.
_READS = np.array([USUAL_READS, FEWEST_READS, 16, 25, USUAL_READS, 63, 100, 160], np.float32)
_CLASS_EDGES = np.sqrt(_READS[1:-1] * _READS[2:])
_CLASS_BITS = np.uint16(7)
# The range in which a float16 keeps all its bits when widened, and stays below 1 whatever its class.
_LOWEST = np.finfo(np.float16).smallest_normal
_HIGHEST = np.nextafter(np.float16(1), np.float16(0))
# Even without a 0 or a 1 among them, so many plain values would all lack the bits 000 once in 800 times.
_FEWEST_VALUES = 50
# Values that repeat are no fresh evidence.
_FEWEST_DISTINCT = 10


def with_reads(baf: np.ndarray, reads: np.ndarray) -> np.ndarray:
    """The BAF as float16, marked with its reads."""
    classes = 1 + np.searchsorted(_CLASS_EDGES, reads).astype(np.uint16)
    bits = np.clip(baf.astype(np.float16), _LOWEST, _HIGHEST).view(np.uint16)
    return (bits & ~_CLASS_BITS | classes).view(np.float16)


def counted_baf(reference: np.ndarray, alternative: np.ndarray) -> np.ndarray:
    """From the reads of the two alleles; missing where they are too few."""
    reads = reference + alternative
    is_measured = np.isfinite(reads) & (reads >= FEWEST_READS) & (reference >= 0) & (alternative >= 0)
    return with_reads(np.divide(alternative, reads, out=np.full(reads.shape, np.nan), where=is_measured), reads)


def _classes(baf: np.ndarray) -> np.ndarray:
    return np.asarray(baf, np.float16).view(np.uint16) & _CLASS_BITS


def reads_of(baf: np.ndarray) -> np.ndarray:
    """Roughly. It has a meaning only for the samples of which `has_reads` holds."""
    return _READS[_classes(baf)]


def band_widths(baf: np.ndarray) -> np.ndarray:
    """Each value's binomial noise, as a multiple of that at the usual number of reads."""
    return np.sqrt(USUAL_READS / _READS)[_classes(baf)]


def has_reads(baf: np.ndarray) -> np.ndarray:
    """For each sample of a probes x samples matrix, whether its values are marked with their reads."""
    is_known = ~np.isnan(baf)
    is_marked = ~(is_known & (_classes(baf) == 0)).any(axis=0)
    if is_marked.all() and _are_many(baf[is_known]):
        return is_known.any(axis=0)
    return np.array([marked and _are_many(baf[is_known[:, k], k]) for k, marked in enumerate(is_marked)], bool)


def _are_many(values: np.ndarray) -> bool:
    return len(values) >= _FEWEST_VALUES and len(np.unique(values)) >= _FEWEST_DISTINCT
