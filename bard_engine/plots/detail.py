"""One call, locus or region up close: the evidence by which a reviewer judges it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.data.import_report import counted
from bard_engine.data.locus import Locus, around
from bard_engine.inference.fit import Fit, draws
from bard_engine.plots import signal
from bard_engine.plots.binning import columns_of
from bard_engine.plots.features import context_tracks
from bard_engine.plots.heatmap import Heatmap, carriers_in_order, extent
from bard_engine.plots.panels import Panels, segments, steps
from bard_engine.plots.person import MOST_DOTS, baf_panel, call_lines, lrr_dots, lrr_limits, person_panels
from bard_engine.plots.records import calls_in
from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, PRIMARY, TYPE_COLOURS, Sketch, translucent
from bard_engine.plots.window import Window
from bard_engine.results.annotation import Annotation
from bard_engine.results.inheritance import PARENTS, relatives
from bard_engine.results.loss import cut_off
from bard_engine.results.record import Results

_MOST_PEOPLE, _MOST_CARRIERS, _MOST_OTHERS = 3, 150, 100
_DRAWS, _MOST_DRAWN = 30, 5000
DETAIL_LEGEND = (
    "Dots are probes, coloured inside a call, and a value beyond the scale is drawn at its edge. "
    "The line through a call is its mean, and the upright bands are the 95% "
    "credible intervals of its ends. Grey holds the middle 90% of the non-carriers. Lines on the BAF show where "
    "heterozygous probes are expected. Green is the probability that some sample is abnormal, the dotted line that "
    "this sample has this change, and the dashed line the cut-off. Each draw is one plausible set of abnormal segments."
)


def _window(fit: Fit, picked: pd.Series, view: Locus | None) -> Window:
    cohort = fit.data.cohort
    if view is None or (rows := view.rows(cohort)).start == rows.stop:
        view = around(cohort, int(picked["first_index"]), int(picked["last_index"]))
    return Window(cohort, view)


def _carriers(results: Results, picked: pd.Series) -> pd.DataFrame:
    """The calls of other samples at the row's locus, or those in a region. A copy-neutral stretch has none."""
    calls = results.calls
    if picked.get("locus"):
        chosen = (calls["locus"] == picked["locus"]).to_numpy(bool)
    else:
        first, last = calls["first_index"].to_numpy(), calls["last_index"].to_numpy()
        chosen = (last >= picked["first_index"]) & (first <= picked["last_index"]) & ("sample" not in picked)
    return calls[chosen & (calls["sample_index"].to_numpy() != picked.get("sample_index"))]


def locus_detail(
    fit: Fit,
    results: Results,
    picked: pd.Series,
    view: Locus | None = None,
    annotation: Annotation | None = None,
    height: float | None = None,
) -> Sketch:
    """`picked` is a row of one of the tables, and `results` must hold all calls.

    For one sample's row, that sample is shown cleaned and raw; for a locus or region, its surest carriers.
    """
    panels = Panels(_window(fit, picked, view), 84, 12)
    if "sample_index" in picked:
        _own_panels(panels, fit, results, picked)
    else:
        surest = _carriers(results, picked).sort_values("probability", ascending=False)["sample_index"].unique()
        for sample in (surest.tolist() or _most_shifted(fit, picked))[: _MOST_PEOPLE - signal.has_baf(fit.data)]:
            person_panels(panels, fit, results, sample, "", 80)
    panels.guides(int(picked["start"]), int(picked["end"]))
    _probabilities(panels, fit, picked)
    context_tracks(panels, annotation)
    return panels.sketch(height)


def others_figure(
    fit: Fit, results: Results, picked: pd.Series, view: Locus | None = None, height: float | None = None
) -> Sketch | None:
    """Beside `locus_detail`: the parents or else two other carriers, and all other carriers as rows. None if nobody."""
    panels, own = Panels(_window(fit, picked, view), 84, 12), picked.get("sample_index")
    calls = _carriers(results, picked)
    family = {} if own is None else relatives(fit.settings.pedigree, results.samples, own)
    people = {sample: role for sample, role in family.items() if role in PARENTS}
    if not people and own is not None:
        likest = calls["sample_index"].iloc[
            np.argsort(np.abs(calls["mean_lrr"].to_numpy() - picked.get("mean_lrr", 0)))
        ]
        people = {k: family.get(k, "another carrier") for k in likest.unique()[:2].tolist()}
    for sample, role in people.items():
        person_panels(panels, fit, results, sample, role, 80)
    if people:
        panels.guides(int(picked["start"]), int(picked["end"]))
    carriers = carriers_in_order(calls)
    rows = carriers[:_MOST_CARRIERS].tolist() if set(carriers) - set(people) else []
    if rows:
        heatmap = Heatmap(fit, columns_of(fit, panels.window.locus), results.calls, np.array(rows))
        count = counted(len(carriers), "carrier" if own is None else "other carrier")
        most = (height or 500) - (60 + 160 * len(people))
        heatmap.draw(panels, rows, max(min(15 * len(rows), most), min(15 * len(rows), 49)), "LRR", f"<b>{count}</b>")
    natural = max(215, 0.4 * (height or 0)) * len(people) + 15 * len(rows) + 60
    return panels.sketch(height and min(height, natural)) if people or rows else None


def _most_shifted(fit: Fit, picked: pd.Series) -> list[int]:
    """A region can be sure while no single carrier is."""
    return np.argsort(-np.abs(np.nan_to_num(sample_means(fit, picked))))[:_MOST_PEOPLE].tolist()


def sample_means(fit: Fit, picked: pd.Series) -> np.ndarray:
    """Each sample's mean over a row of a table. A long one is thinned."""
    first, stop = int(picked["first_index"]), int(picked["last_index"]) + 1
    values = signal.cleaned(fit.data, slice(first, stop, (stop - first) // 2000 + 1))
    known = np.count_nonzero(values == values, axis=0)
    return np.where(known > 0, np.nansum(values, axis=0) / np.maximum(known, 1), np.nan)


def _own_panels(panels: Panels, fit: Fit, results: Results, picked: pd.Series) -> None:
    window, sample = panels.window, int(picked["sample_index"])
    calls, values = calls_in(window, results.calls, [sample]), signal.cleaned(fit.data, window.rows, sample)
    limits = lrr_limits(values, calls)
    panels.panel(130, "LRR,<br>cleaned", samples=[sample], range=list(limits), nticks=6)
    _non_carriers(panels, fit, results.calls, limits)
    lrr_dots(panels, values, limits, calls)
    call_lines(panels, calls, limits)
    for side in ("start", "end") if "type" in picked else ():
        panels.band(int(picked[f"{side}_low"]), int(picked[f"{side}_high"]), TYPE_COLOURS[picked["type"]])
    raw = signal.raw(fit.data, window.rows, sample)
    # Before each target's own depth is allowed for, read depths scatter far more widely.
    limits = lrr_limits(raw, calls)
    panels.panel(80, "LRR,<br>as read", samples=[sample], range=list(limits), nticks=4)
    lrr_dots(panels, raw, limits, calls)
    baf_panel(panels, fit.data, sample, 100, calls + calls_in(window, results.loh, [sample]))


def _non_carriers(panels: Panels, fit: Fit, calls: pd.DataFrame, limits: tuple[float, float]) -> None:
    window = panels.window
    others = np.setdiff1d(np.arange(len(fit.samples)), calls["sample_index"].to_numpy()[window.holds(calls)])[
        :_MOST_OTHERS
    ]
    if len(others) < 5 or window.rows.stop - window.rows.start > MOST_DOTS:
        return
    ordered = np.sort(signal.cleaned(fit.data, window.rows, others), axis=1)
    last = np.count_nonzero(ordered == ordered, axis=1) - 1
    rows = np.flatnonzero(last >= 0)
    low, high = (ordered[rows, np.rint(share * last[rows]).astype(int)].clip(*limits) for share in (0.05, 0.95))
    x = window.positions()[rows].astype(np.float64)
    outline = {"x": np.append(x, x[::-1]), "y": np.append(low, high[::-1]), "fill": "toself", "mode": "none"}
    panels.trace("scatter", name="non-carriers", fillcolor=translucent(NEUTRAL, 0.2), hoverinfo="skip", **outline)


def _probabilities(panels: Panels, fit: Fit, picked: pd.Series) -> None:
    window = panels.window
    columns = columns_of(fit, window.locus)
    key = [(PRIMARY, "━ any sample"), (HIGHLIGHT, "╍ cut-off")]
    # A mosaic is found over its whole length, and has no probability probe by probe.
    by_probe = "type" in picked and picked["cell_fraction"] == 1
    key[1:1] = [(TYPE_COLOURS[picked["type"]], f"••• a {picked['type']} in this sample")] if by_probe else []
    title = "   ".join(f'<span style="color:{colour}">{words}</span>' for colour, words in key)
    panels.panel(36, "Probability", title, range=[-0.05, 1.05], tickvals=[0, 1])
    tracks = [("P(some sample is abnormal)", fit.p_abnormal, {"color": PRIMARY})]
    if by_probe:
        own = fit.carriers[[2 * picked["sample_index"] + (picked["type"] == "gain")]].toarray()[0]
        tracks.append(
            (f"P(this sample has a {picked['type']})", own, {"color": TYPE_COLOURS[picked["type"]], "dash": "dot"})
        )
    for name, track, line in tracks:
        hover = {"hovertemplate": f"{name} %{{y:.3f}}<extra></extra>", "mode": "lines", "line": line | {"width": 1.8}}
        panels.trace("scatter", name=name, **hover, **steps(columns.edges, columns.highest(track)))
    panels.level(cut_off(fit.settings.gamma), HIGHLIGHT, "dash")
    drawn = draws(fit, _DRAWS, probe=int(picked["first_index"]))
    drawn = window.within(drawn[drawn["abnormal"]]).head(_MOST_DRAWN)
    panels.panel(32, f"{_DRAWS} posterior<br>draws", range=[-1, _DRAWS], visible=False)
    bars = segments(*extent(columns, drawn), drawn["draw"].to_numpy())
    panels.trace("scatter", name="draws", mode="lines", line={"color": PRIMARY, "width": 1}, hoverinfo="skip", **bars)
