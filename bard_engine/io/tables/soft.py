"""GEO's SOFT files, which hold one table for each platform and sample."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from functools import partial

from bard_engine.io.tables.context import Context
from bard_engine.io.tables.decoding import line_blocks
from bard_engine.io.tables.sources import Source

_ENTITY = re.compile(rb"^\^([A-Z]+) *= *([^\n\t]*).*\n", re.M | re.I)
_TABLE_ROW = re.compile(rb"^[^!#^\s]", re.M)


def is_soft(source: Source) -> bool:
    start = source.start(200).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe\r\n")
    return bool(re.match(rb"(?i)\^(database|series|platform|sample) *=", start))


def soft_tables(source: Source, kind: str, context: Context) -> Iterator[Source]:
    """Each SAMPLE or each PLATFORM that has a table, as a file named after it. One is held at a time."""
    for name, text in _entities(source, kind, context):
        if _TABLE_ROW.search(text):
            yield Source(name, len(text), partial(io.BytesIO, text))


def _entities(source: Source, kind: str, context: Context) -> Iterator[tuple[str, bytes]]:
    name, is_wanted, pieces = "", False, list[bytes]()
    for block, fraction in line_blocks(source, context):
        start = 0
        for match in _ENTITY.finditer(block):
            if is_wanted:
                yield name, b"".join([*pieces, block[start : match.start()]])
            name, is_wanted = match[2].decode().strip(), match[1].decode().upper() == kind
            pieces, start = [], match.end()
        if is_wanted:
            pieces.append(block[start:])
        context.advance(fraction, f"Reading {source.name}")
    if is_wanted:
        yield name, b"".join(pieces)
