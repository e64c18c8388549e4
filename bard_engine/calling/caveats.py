"""Signs that a result should not be taken at its word."""

from __future__ import annotations

from bard_engine.calling.results import Results
from bard_engine.data.import_report import listing
from bard_engine.preprocess.cleaning import FEWEST_TO_POOL
from bard_engine.settings import Settings

# The paper's own simulations are up to half abnormal.
_MOST_ABNORMAL = 0.65
_FEWEST_PROBES = 200


def caveats(results: Results, settings: Settings) -> list[str]:
    found, regions, samples = [], results.regions, len(results.samples)
    share = results.p_abnormal.mean()
    if share > _MOST_ABNORMAL and len(results.probes) >= _FEWEST_PROBES:
        mend = "Use the array preset on real arrays." if settings.preset == "paper" else "Check the samples' quality."
        found.append(
            f"{share:.0%} of the probes look abnormal. Unless these are tumours or many large events, the model is "
            f"explaining noise by CNVs, and its probabilities mean little. {mend}"
        )
    crowded = regions[
        (regions["n_loss"] + regions["n_gain"] > samples / 2) & (regions["n_loss"] * regions["n_gain"] > 0)
    ]
    if len(crowded) and settings.centre_probes and samples >= FEWEST_TO_POOL:
        places = listing((f"{row.chrom}:{row.start}-{row.end}" for row in crowded.itertuples()), 3)
        found.append(
            f"Most samples have a call at {places}, in both directions. If about half carry a variant there, centring "
            "has made the others look shifted: check with probe centring switched off."
        )
    return found
