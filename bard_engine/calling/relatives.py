"""Who in a cohort is whose parent, child or sibling."""

from __future__ import annotations

from collections.abc import Sequence

PARENTS = ("father", "mother")


def relatives(pedigree: Sequence[Sequence[str]], samples: Sequence[str], sample: int) -> dict[int, str]:
    """The places in `samples` of one sample's nearest family, parents first, each with how it is related."""
    name = samples[sample]
    parents = {row[0]: tuple(row[1:3]) for row in pedigree}
    own = parents.get(name, ("", ""))
    found = dict(zip(own, PARENTS, strict=True))
    for other, theirs in parents.items():
        if name in theirs:
            found |= {other: "child", theirs[theirs[0] == name]: "partner"}
        elif other != name and (shared := sum(bool(a) and a == b for a, b in zip(own, theirs, strict=True))):
            found[other] = "sibling" if shared == 2 else "half sibling"
    return {samples.index(other): role for other, role in found.items() if other and other != name and other in samples}
