"""The names under which the work on a data set is saved."""

from __future__ import annotations

import bisect
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# The time for all the keys grows with the square of the number of files.
_MOST_FILES_RETRACED = 5000


def data_key(files: Iterable[Mapping[str, Any]]) -> str:
    """Names a data set by the content of its files, as the import report lists them."""
    return _key_of(sorted({file["sha256"] for file in files}))


def possible_earlier_keys(files: Sequence[Mapping[str, Any]]) -> list[str]:
    """Of a store that did not record its growth. Added files are listed last, so each earlier list begins this one."""
    distinct = list(dict.fromkeys(file["sha256"] for file in files))
    digests: list[str] = []
    keys = []
    for digest in distinct[:-1][:_MOST_FILES_RETRACED]:
        bisect.insort(digests, digest)
        keys.append(_key_of(digests))
    return keys


def _key_of(sorted_digests: list[str]) -> str:
    return hashlib.sha256(" ".join(sorted_digests).encode()).hexdigest()[:16]
