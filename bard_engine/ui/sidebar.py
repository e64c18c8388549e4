"""The sliders: gamma, which acts at once, and the prior, which refits."""

from __future__ import annotations

import numpy as np
import streamlit as st

from bard_engine.data.locus import Locus, around
from bard_engine.inference.model import default_p_affected, mean_prior
from bard_engine.model.lengths import LengthLaw
from bard_engine.plots.tuning import prior_over_data
from bard_engine.plots.wording import with_derived
from bard_engine.settings import DECLARED
from bard_engine.settings.analysis import default_preset
from bard_engine.settings.grids import log_grid
from bard_engine.ui import address, legends
from bard_engine.ui.components import Event, receive
from bard_engine.ui.components.figures import PAGE_ROWS, row_table, small_chart
from bard_engine.ui.gamma import gamma_slider
from bard_engine.ui.page_list import page
from bard_engine.ui.state.grids import short
from bard_engine.ui.state.presets import of_preset
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.widgets import bound, row, setting, with_value, worded

_SHARES = log_grid(-3, 0, (1, 1.5, 2, 3, 4, 5, 6, 8))
_THRESHOLDS = [0.0, *log_grid(-8, -1, (1, 3))]
_LENGTHS = log_grid(0, 5)[1:]


def sidebar(space: Workspace, shown: Shown | None, folded: bool = False) -> None:
    """`folded` puts all but gamma away, for pages on which one judges calls and does not tune them."""
    with st.sidebar:
        gamma_slider(space, shown)
        if shown is not None:
            with st.container():
                _changes(space, shown)
        if not folded:
            _model(space, shown)
        elif (fold := st.expander("Model settings", key="model settings", on_change="rerun")).open:
            with fold:
                _model(space, shown)


def _model(space: Workspace, shown: Shown | None) -> None:
    # The preset that is made for another kind of data is offered only while it is in use.
    unsuited = {"array", "depth"} - {default_preset(space.cohort), space.settings.preset}
    presets = [name for name in DECLARED["preset"].choices or () if name not in unsuited]
    setting(st.segmented_control, "preset", options=presets, apply=space.use_preset, required=True, width="stretch")
    _mean_prior(space, shown)
    _p_affected(space, len(shown.results.samples if shown else space.cohort.samples))
    _src_threshold(space, shown)
    # What is folded away is not made, because each widget slows every redraw.
    if (advanced := st.expander("Advanced", key="advanced", on_change="rerun")).open:
        with advanced:
            _lengths(space)
            _ingredients(space)
    with row():
        st.page_link(page("model"), label="Fit the prior", icon=":material/tune:")
        unchanged = space.settings == of_preset(space.settings, space.settings.preset)
        words = "Back to the preset's values. The samples, pedigree and genome build stay."
        st.button(
            "Reset",
            on_click=space.reset,
            disabled=unchanged,
            help=words,
            type="tertiary",
            icon=":material/restart_alt:",
        )


def _changes(space: Workspace, shown: Shown) -> None:
    """The calls that the last change of settings brought and took."""
    changes = space.steps.changes
    if changes is None or changes.empty:
        # It holds the place, so that the sliders below do not move under the pointer.
        st.button("Calls: 0 new, 0 gone", type="tertiary", disabled=True)
        return

    def look(event: Event) -> None:
        call = changes.iloc[min(event["row"], len(changes) - 1)]
        if call["chrom"] in shown.cohort.chromosomes:
            rows = Locus(call["chrom"], call["start"], call["end"]).rows(shown.cohort)
            last = shown.cohort.chromosomes[call["chrom"]].stop - 1
            space.place.view = around(shown.cohort, min(rows.start, last), min(max(rows.stop - 1, rows.start), last))
            space.place.pinned = tuple(dict.fromkeys((*space.place.pinned, call["sample"])))
            address.go_to("explore")

    receive("changed calls", look)
    came = int((changes["change"] == "came").sum())
    label = f"Calls: {came:,} new, {len(changes) - came:,} gone"
    about = "Calls, at the last change of settings"
    popover = st.popover(label, type="tertiary", help=about, key="changes", on_change="rerun")
    if not popover.open:
        return
    with popover:
        more = f" These are the first {PAGE_ROWS}." if len(changes) > PAGE_ROWS else ""
        st.caption(f"Click a call to see it in Explore.{more}")
        with st.container(width=640):
            hidden = ("overlap_frequency", "frequency", "inheritance", "cell_fraction", "copy_number", "sample_flag")
            row_table(with_derived(changes, shown.results), shown.results, "changed calls", 320, without=hidden, page=0)


def _mean_prior(space: Workspace, shown: Shown | None) -> None:
    """While the levels are learnt, the slider shows the range in use, and moving it takes over from there."""
    settings = space.settings
    learnt = shown is not None and settings.learn_levels and shown.fit.settings.learn_levels
    low, high = (round(end, 2) for end in shown.fit.mean_range) if shown and learnt else settings.mean_range
    reach = round(float(shown.cached.histogram["level"].max()) * 0.85, 1) if shown else 2.0
    setting(st.slider, "mean_range", value=(low, high), min_value=0.0, max_value=max(reach, high), step=0.01)
    if shown is not None:
        prior = mean_prior(settings.replace(mean_range=(low, high)))
        small_chart(prior_over_data(shown.cached.histogram, prior), "mean prior")
        legends.legend(legends.OF_THE_MEAN_PRIOR)
    by_hand = {"mean_range": (low, high)}
    setting(st.toggle, "learn_levels", apply=lambda on: space.change(**{"learn_levels": True} if on else by_hand))


def _p_affected(space: Workspace, samples: int) -> None:
    given = space.settings.p_affected
    value = default_p_affected(samples) if given is None else float(np.mean(given))
    grid = with_value(_SHARES, value, lambda share: f"{100 * share:.3g}%")
    setting(st.select_slider, "p_affected", value=value, **grid)
    if isinstance(given, tuple):
        st.caption("This is the mean of one value per sample. Moving it gives all the same.")


def _src_threshold(space: Workspace, shown: Shown | None) -> None:
    setting(
        st.select_slider,
        "src_threshold",
        **with_value(_THRESHOLDS, space.settings.src_threshold, lambda alpha: f"{alpha:.0e}" if alpha else "exact"),
    )
    if shown is not None:
        st.caption(
            f"Higher is faster, less exact · {shown.cached.seconds:.2f} s",
            help=worded(
                f"At each probe, the fit weighed {shown.cached.support_points:,.1f} possible starts of the present "
                "segment on average. The paper calls them support points."
            ),
        )


def _lengths(space: Workspace) -> None:
    for name in ("abnormal_length", "normal_length"):
        law, kind = LengthLaw(*getattr(space.settings, name)), DECLARED[name].label
        bound(
            st.select_slider,
            f"{kind}: mean length (probes)",
            f"{name} mean",
            law.mean,
            lambda mean, name=name, law=law: space.change(**{name: LengthLaw.of_shape(law.k, mean)}),  # type: ignore[misc]
            help="The typical length that the prior expects; the spread scales with it.",
            **with_value(_LENGTHS, law.mean, short),
        )
        bound(
            st.select_slider,
            f"{kind}: spread (probes)",
            f"{name} spread",
            law.spread,
            lambda spread, name=name, law=law: space.change(**{name: LengthLaw.from_moments(law.mean, spread)}),  # type: ignore[misc]
            help="The standard deviation of the length. It snaps to the nearest that a negative binomial can have.",
            **with_value(_LENGTHS, law.spread, short),
        )
    setting(
        st.slider,
        "pi_normal",
        min_value=0.0,
        max_value=1.0,
        step=0.01,
    )


def _ingredients(space: Workspace) -> None:
    setting(st.selectbox, "direction")
    setting(st.selectbox, "noise")
    for name in ("use_baf", "mean_per_carrier", "extreme_means", "merge_calls", "unreliable_calls"):
        setting(st.toggle, name)
    setting(st.number_input, "min_probes", min_value=1)
    if not isinstance(space.settings.sigma, tuple):
        setting(
            st.number_input,
            "sigma",
            min_value=1e-9,
            step=0.01,
            format="%.3f",
            placeholder="estimated",
        )
