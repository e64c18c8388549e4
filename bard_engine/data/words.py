"""The words in which a kind of measurement is spoken of."""

from __future__ import annotations

import re
from typing import NamedTuple


class Words(NamedTuple):
    """What messages call the values, the rows and the samples, each in the plural."""

    values: str
    probes: str
    samples: str
    # What a value is called once it is a log2 ratio.
    ratio: str = "LRR"

    def own(self, text: str) -> str:
        """One of the program's own texts, which are written for arrays, in these words. Never give it a user's."""
        probe = self.probes.removesuffix("s")
        for old, new in (
            ("probe", probe),
            ("Probe", probe.capitalize()),
            ("LRR", self.ratio),
            ("arrays", self.samples),
        ):
            text = re.sub(rf"\b{old}(?=s?\b)", new, text)
        return text


ARRAY_WORDS = Words(values="log-R ratios", probes="probes", samples="arrays")
