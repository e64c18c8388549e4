"""Chromosome names: how they match and how they sort."""

import re

SEX_CHROMOSOMES = ("X", "Y")
UNPLACED = "unplaced"
_HUMAN_ACCESSIONS = {"NC_000023": "X", "NC_000024": "Y", "NC_012920": "MT"}


def chromosome_key(name: object) -> str:
    """The spelling under which names match: `chr1`, `Chr1` and `1` all give `1`, and `chrx` gives `X`."""
    key = re.sub(r"^CHR(?=.)", "", str(name).strip().upper())
    return _HUMAN_ACCESSIONS.get(key.partition(".")[0], key)


def chromosome_order(name: str) -> tuple[bool, list[int | str]]:
    """Sort key for natural order (2 before 10), with X and Y last."""
    key = chromosome_key(name)
    parts = re.split(r"([0-9]+)", key)
    return key in SEX_CHROMOSOMES, [int(part) if i % 2 else part for i, part in enumerate(parts)]
