"""The names of genome builds. Every other table of builds is keyed by the name that `ucsc_name` gives."""

import re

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
