"""Chromosome names: how they match and how they sort."""

import re

from bard_engine.data.build_names import ucsc_name

SEX_CHROMOSOMES = ("X", "Y", "Z", "W")
UNPLACED = "unplaced"
_HUMAN_ACCESSIONS = {"NC_000023": "X", "NC_000024": "Y", "NC_012920": "MT"}
# The first and last base of X and of Y that lie outside the pseudoautosomal regions, by human build.
_SEX_SPECIFIC = {
    "hg18": {"X": (2_709_521, 154_584_237), "Y": (2_709_521, 57_443_437)},
    "hg19": {"X": (2_699_521, 154_931_043), "Y": (2_649_521, 59_034_049)},
    "hg38": {"X": (2_781_480, 155_701_382), "Y": (2_781_480, 56_887_902)},
    "hs1": {"X": (2_394_411, 153_925_834), "Y": (2_458_321, 62_122_809)},
}


def sex_specific_span(build: str, role: str) -> tuple[int, int] | None:
    """The stretch of X or Y between its pseudoautosomal regions; None for a build that is not known."""
    return _SEX_SPECIFIC.get(ucsc_name(build) or "", {}).get(role)


def chromosome_key(name: object) -> str:
    """The spelling under which names match: `chr1`, `Chr1` and `1` all give `1`, and `chrx` gives `X`."""
    key = re.sub(r"^CHR(?=.)", "", str(name).strip().upper())
    return _HUMAN_ACCESSIONS.get(key.partition(".")[0], key)


def chromosome_order(name: str) -> tuple[bool, list[int | str]]:
    """Sort key for natural order (2 before 10), with the sex chromosomes last."""
    key = chromosome_key(name)
    parts = re.split(r"([0-9]+)", key)
    return key in SEX_CHROMOSOMES, [int(part) if i % 2 else part for i, part in enumerate(parts)]
