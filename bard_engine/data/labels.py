"""What the pages and messages call the values, rows and samples of each kind of measurement."""

from __future__ import annotations

import re
from typing import NamedTuple


class Labels(NamedTuple):
    """The first three are plurals. `ratio` is what a value is called once it is a log2 ratio."""

    values: str
    probes: str
    samples: str
    ratio: str

    def reworded(self, text: str) -> str:
        """One of the program's own texts, which are written for arrays, with these labels. Never give it a user's."""
        probe = self.probes.removesuffix("s")
        replacements = {"probe": probe, "Probe": probe.capitalize(), "LRR": self.ratio, "arrays": self.samples}
        for old, new in replacements.items():
            text = re.sub(rf"\b{old}(?=s?\b)", new, text)
        return text


ARRAY_LABELS = Labels(values="log-R ratios", probes="probes", samples="arrays", ratio="LRR")
DEPTH_LABELS = Labels(values="read depths", probes="targets", samples="libraries", ratio="log2 ratio")


def labels_of(is_depth: bool) -> Labels:
    return DEPTH_LABELS if is_depth else ARRAY_LABELS
