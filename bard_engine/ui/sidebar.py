"""The sliders: gamma, which acts at once, and the prior, which refits."""

from __future__ import annotations

import numpy as np
import streamlit as st

from bard_engine.calling.loss import cut_off
from bard_engine.fitting import default_p_affected, mean_prior
from bard_engine.model.lengths import LengthLaw
from bard_engine.plots.tuning import calls_against_gamma, prior_over_data
from bard_engine.ui.navigation import page
from bard_engine.ui.widgets import bound, chart, guarded, setting, with_value
from bard_engine.ui.workspace import Shown, Workspace


def _log_grid(low: int, high: int, steps: tuple[float, ...] = (1, 1.5, 2, 3, 5, 7)) -> list[float]:
    return [float(f"{step}e{power}") for power in range(low, high) for step in steps] + [10.0**high]


_GAMMAS = [1 / 3 if gamma == 0.3 else gamma for gamma in _log_grid(-3, 2)]
_SHARES = _log_grid(-3, 0, (1, 1.5, 2, 3, 4, 5, 6, 8))
_THRESHOLDS = [0.0, *_log_grid(-8, -1, (1, 3))]
_LENGTHS = _log_grid(0, 5)[1:]


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def sidebar(space: Workspace, shown: Shown | None) -> None:
    if space.cohort is None:
        return
    with st.sidebar:
        _gamma(space, shown)
        bound(
            st.segmented_control,
            "Preset",
            "preset",
            space.settings.preset,
            space.use_preset,
            options=["array", "paper"],
            format_func={"array": "Real arrays", "paper": "As in the paper"}.get,
            required=True,
            width="stretch",
            help="Real arrays adds cleaning, heavy-tailed noise and a mean per carrier to the published model.",
        )
        _mean_prior(space, shown)
        _p_affected(space, len(shown.results.samples if shown else space.cohort.samples))
        _src_threshold(space, shown)
        with st.expander("Advanced"):
            _lengths(space)
            _ingredients(space)
        st.page_link(page("model"), label="Fit the prior to my data", icon=":material/tune:")


def _gamma(space: Workspace, shown: Shown | None) -> None:
    gamma = space.settings.gamma
    setting(
        st.select_slider,
        "Readiness to call (gamma)",
        "gamma",
        help="The cost of a missed probe against a false one: higher calls more. It never refits.",
        **with_value(_GAMMAS, gamma, _short),
    )
    if shown is None:
        return
    figure = calls_against_gamma(shown.fit.gamma_curve(shown.run.settings), gamma, len(shown.results.calls))
    chart(figure, "gamma curve", toolbar=False)
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.caption(f"Calls need P ≥ {cut_off(gamma):.3g}")
        with st.popover("Set from…", type="tertiary"):
            posterior = shown.posterior
            for label, default, solve in (
                ("Expected false calls", 5.0, posterior.gamma_for_false_share),
                ("Probes to call", 4.0, posterior.gamma_for_probe_share),
            ):
                with st.container(horizontal=True, vertical_alignment="bottom"):
                    st.number_input(f"{label} (%)", 0.01, 99.0, default, 1.0, key=label, persist_state="session")
                    apply = guarded(lambda key, solver: space.change(gamma=solver(st.session_state[key] / 100)))
                    st.button("Set gamma", key=f"gamma from {label}", on_click=apply, args=(label, solve))


def _mean_prior(space: Workspace, shown: Shown | None) -> None:
    reach = round(float(shown.fit.histogram["level"].max()) * 0.85, 1) if shown else 2.0
    setting(
        st.slider,
        "Size of a carrier's shift (mean prior)",
        "mean_range",
        min_value=0.0,
        max_value=max(reach, space.settings.mean_range[1]),
        step=0.05,
        help="A carrier's mean lies this far from zero, up or down; the plot shades that over your data's levels.",
    )
    if shown is not None:
        chart(prior_over_data(shown.fit.histogram, mean_prior(space.settings)), "mean prior", toolbar=False)


def _p_affected(space: Workspace, samples: int) -> None:
    given = space.settings.p_affected
    value = default_p_affected(samples) if given is None else float(np.mean(given))
    bound(
        st.select_slider,
        "Share of samples in a CNV (p_k)",
        "p_affected",
        value,
        lambda share: space.change(p_affected=share),
        help="The chance that a sample is a carrier, given a CNV: lower favours rare CNVs, higher common ones.",
        **with_value(_SHARES, value, lambda share: f"{100 * share:.3g}%"),
    )
    if isinstance(given, tuple):
        st.caption("This is the mean of one value per sample. Moving it gives all the same.")


def _src_threshold(space: Workspace, shown: Shown | None) -> None:
    setting(
        st.select_slider,
        "Pruning (SRC threshold)",
        "src_threshold",
        help="Segments less probable than this are thinned out: higher is faster, lower is closer to exact.",
        **with_value(_THRESHOLDS, space.settings.src_threshold, lambda alpha: f"{alpha:.0e}" if alpha else "exact"),
    )
    if shown is not None:
        st.caption(f"{shown.fit.support_points:,.1f} support points per probe · {shown.fit.seconds:.2f} s")


def _lengths(space: Workspace) -> None:
    for name, kind in (("abnormal_length", "CNV"), ("normal_length", "Normal stretch")):
        law = LengthLaw(*getattr(space.settings, name))
        bound(
            st.select_slider,
            f"{kind}: mean length (probes)",
            f"{name} mean",
            law.mean,
            lambda mean, name=name, law=law: space.change(**{name: LengthLaw.of_shape(law.k, mean)}),  # type: ignore[misc]
            help="The typical length that the prior expects; the spread scales with it.",
            **with_value(_LENGTHS, law.mean, _short),
        )
        bound(
            st.select_slider,
            f"{kind}: spread (probes)",
            f"{name} spread",
            law.spread,
            lambda spread, name=name, law=law: space.change(**{name: LengthLaw.from_moments(law.mean, spread)}),  # type: ignore[misc]
            help="The standard deviation of the length. It snaps to the nearest that a negative binomial can have.",
            **with_value(_LENGTHS, law.spread, _short),
        )
    setting(
        st.slider,
        "Normal follows a CNV (pi_N)",
        "pi_normal",
        min_value=0.0,
        max_value=1.0,
        step=0.01,
        help="The chance that a CNV is followed by a normal stretch and not at once by another CNV.",
    )


def _ingredients(space: Workspace) -> None:
    names = {"both": "Losses and gains", "loss": "Losses only", "gain": "Gains only"}
    setting(
        st.selectbox, "Look for", "direction", options=names, format_func=names.get, help="The sides of the mean prior."
    )
    bound(
        st.toggle,
        "Heavy-tailed noise",
        "noise",
        space.settings.noise == "student",
        lambda heavy: space.change(noise="student" if heavy else "gaussian"),
        help="Student's t instead of Gaussian noise, so that one wild probe is no CNV.",
    )
    setting(st.toggle, "A mean per carrier", "mean_per_carrier", help="One locus can then hold losses and gains.")
    setting(st.toggle, "Allow extreme shifts", "extreme_means", help="A tenth of the prior reaches to -4 and +2.")
    setting(st.toggle, "Merge near calls", "merge_calls", help="Join pieces of one sample's event across short gaps.")
    setting(st.number_input, "Fewest probes in a call", "min_probes", min_value=1, help="Applied after merging.")
    if not isinstance(space.settings.sigma, tuple):
        setting(
            st.number_input,
            "Noise (sigma)",
            "sigma",
            min_value=1e-9,
            step=0.01,
            format="%.3f",
            placeholder="estimated",
            help="Leave it empty to estimate it from the data.",
        )
