"""Signs that a result should not be taken at its word."""

from __future__ import annotations

import numpy as np

from bard_engine.calling.results import Results
from bard_engine.data.import_report import listing
from bard_engine.settings import Settings

# The paper's own simulations are up to half abnormal.
_MOST_ABNORMAL = 0.65
_FEWEST_PROBES = 200
_TYPICAL_SAMPLE_FACTOR = 30


def caveats(results: Results, settings: Settings) -> list[str]:
    found, share = list(results.warnings), results.p_abnormal.mean()
    if settings.preset == "array":
        # Among thousands, someone has a CNV nearly everywhere, so it is the typical sample that counts.
        called = np.bincount(results.calls["sample_index"], results.calls["n_probes"], len(results.samples))
        share = min(share, _TYPICAL_SAMPLE_FACTOR * np.median(called) / len(results.probes))
    if share > _MOST_ABNORMAL and len(results.probes) >= _FEWEST_PROBES:
        mend = "Use the array preset on real arrays." if settings.preset == "paper" else "Check the samples' quality."
        found.append(
            f"{share:.0%} of the probes look abnormal. Unless these are tumours or many large events, the model is "
            f"explaining noise by CNVs, and its probabilities mean little. {mend}"
        )
    relative = results.loci[results.loci["copy_scale"] == "relative"]
    if len(relative):
        places = listing((f"{row.chrom}:{row.start}-{row.end}" for row in relative.itertuples()), 3)
        found.append(
            f"Nothing anchors the copy numbers at {places}. Many carry a variant there, and the largest group was "
            "taken to have two copies."
        )
    return found
