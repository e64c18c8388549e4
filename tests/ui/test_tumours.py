"""The bundled tumours in the app."""

import json

from helpers.tabs import Tab

from bard_engine.data.locus import GENOME
from bard_engine.plots.person import people_figure
from bard_engine.ui.state.sources import TUMOUR_SAMPLE


def test_the_bundled_tumours_open_under_their_preset_and_warn_under_another(small):
    tab = Tab()
    tab.state.open(TUMOUR_SAMPLE)
    tab.settle()
    peaks = json.loads(tab.component("frequencies")["figure"])["data"][-1]
    assert len(peaks["text"]) >= 3
    assert all(name.startswith("SIM") for name in peaks["text"])

    tab.space.use_preset("array")
    tab.settle()
    assert tab.labelled("metric", "Expected false").value == "not known"
    assert any("look like tumours" in warning.value for warning in tab.app.warning)


def test_a_tumours_profile_has_a_mean_for_every_segment(small):
    tab = Tab("sample")
    tab.state.open(TUMOUR_SAMPLE)
    results = tab.settle().space.shown().results
    figure = people_figure(tab.space.shown().fit, results, {0: ""}, GENOME).figure()
    drawn = [trace.y[::3] for trace in figure.data if trace.name in ("segments", "fitted mean")]
    own = results.segments[results.segments["sample_index"] == 0]
    assert {"neutral"} < set(own["state"])
    assert sum(map(len, drawn)) == len(own)
