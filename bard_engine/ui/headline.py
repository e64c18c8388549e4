"""The counts at the top of Explore. Rejected calls and regions are counted apart."""

from __future__ import annotations

import numpy as np
import pandas as pd
import streamlit as st

from bard_engine.results.caveats import LOOKS_LIKE_TUMOURS
from bard_engine.results.loss import false_share
from bard_engine.results.recurrence import tumour_samples
from bard_engine.results.review import is_rejected
from bard_engine.ui.gamma import follow_with_texts, marked_steps
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.widgets import worded

_MEANINGS = {
    "Calls": "One for each sample and CNV, unless rejected.",
    "Regions": "Stretches where some sample is abnormal.",
    "Changed per tumour": "The share of its probes that lie in calls, in the median tumour.",
    "Expected false": "The share of the calls that the model expects to be false. The Calibration page tests this.",
}
_OF_REGIONS = ("Regions", "Probes called")


def headline(space: Workspace, shown: Shown) -> None:
    results = shown.results
    counts = counts_in_words(shown, results.calls, results.regions)
    with st.container(horizontal=True, vertical_alignment="center", gap="medium", width="content", key="headline"):
        for label, value in counts.items():
            meaning = worded(_MEANINGS.get(label, "")) + f" {results.caution}" * (label == "Expected false")
            st.metric(worded(label), value, help=meaning.strip() or None, width="content")
    steps = marked_steps(space, shown)

    def at_step(step: int) -> list[str | None]:
        calls = steps.calls_at(step)
        there = counts_in_words(shown, results.calls if calls is None else calls, steps.regions[step])
        return [there.get(label, "0") if calls is not None or label in _OF_REGIONS else None for label in counts]

    # The step holds on to `steps`, so that its id stays its own.
    _, texts = space.steps.memo.get(
        "headline", (id(steps), list(counts)), lambda: (steps, [at_step(step) for step in range(len(steps.gammas))])
    )
    follow_with_texts("headline", ".st-key-headline [data-testid=stMetricValue]", shown.run.settings.gamma, texts)


def counts_in_words(shown: Shown, all_calls: pd.DataFrame, all_regions: pd.DataFrame) -> dict[str, str]:
    """By label, for these calls and regions of the fit that is shown."""
    results = shown.results
    calls = all_calls.loc[~is_rejected(all_calls), ["sample_index", "type", "n_probes", "probability"]]
    region_probes = all_regions["n_probes"].to_numpy()[~is_rejected(all_regions)]
    losses = int((calls["type"] == "loss").sum())
    counts = {
        "Calls": f"{len(calls):,}",
        "Losses / gains": f"{losses:,} / {len(calls) - losses:,}",
        "Regions": f"{len(region_probes):,}",
    }
    if results.segments is None:
        counts["Probes called"] = f"{region_probes.sum() / len(results.probes):.1%}"
    elif len(tumours := tumour_samples(shown.fit)):
        # Nearly every probe is changed in some tumour.
        changed = np.bincount(calls["sample_index"], calls["n_probes"], len(results.samples))[tumours]
        counts["Changed per tumour"] = f"{np.median(changed) / len(results.probes):.1%}"
    share = f"{false_share(calls['probability'].to_numpy()):.1%}"
    if results.caution:
        share = "unknown" if LOOKS_LIKE_TUMOURS in results.caution else f"over {share}"
    counts["Expected false"] = share
    if rejected := len(all_calls) - len(calls):
        counts["Rejected"] = f"{rejected:,}"
    return counts
