"""Chromosome names: how they match and how they sort."""

import re

SEX_CHROMOSOMES = ("X", "Y", "Z", "W")
UNPLACED = "unplaced"
_HUMAN = [*map(str, range(1, 23)), "X", "Y"]
# Those of RefSeq and of GenBank.
_HUMAN_ACCESSIONS = {
    accession: name for k, name in enumerate(_HUMAN) for accession in (f"NC_{k + 1:06}", f"CM{k + 663:06}")
} | {"NC_012920": "MT", "J01415": "MT"}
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


# ----------------------------------------------------------------------------------------------------------------------
# The names of genome builds. Every other table of builds is keyed by the name that `ucsc_name` gives.


# The builds that the app offers, by their usual name, with UCSC's.
BUILDS = {
    "GRCh38": "hg38",
    "GRCh37": "hg19",
    "NCBI36": "hg18",
    "T2T-CHM13v2.0": "hs1",
    "GRCm39": "mm39",
    "GRCm38": "mm10",
}
# By UCSC's name, the other spellings: in lower case, and without spaces, dashes or a patch number.
_SPELLINGS = {
    "hg38": r"(grch|hg|hs|b|build)?38(dh)?",
    "hg19": r"(grch|hs|b|build)?37(d5)?",
    "hg18": r"(ncbi|grch|b|build)?36",
    "hs1": r"t2t|(t2t)?chm13(v2(\.0)?)?",
    "mm39": "grcm39",
    "mm10": "grcm38",
    "mm9": "mgscv37",
    "dm6": None,
    "dm3": None,
    "ce11": None,
    "ce10": None,
    "danRer11": None,
    "danRer10": None,
    "sacCer3": None,
}


def ucsc_name(build: str) -> str | None:
    """`hg38` for `GRCh38.p14`, `GRCh38/hg38`, `build 38` and the like; None for a build that is not known."""
    label = re.sub(r"[\s_-]|\.p\d+", "", build.lower()).partition("/")[0]
    for name, spellings in _SPELLINGS.items():
        if label == name.lower() or (spellings and re.fullmatch(spellings, label)):
            return name
    return None
