"""The bundled tumours in the app."""

import json

from helpers.tabs import Tab

from bard_engine.ui.state.sources import TUMOUR_SAMPLE


def test_the_bundled_tumours_open_under_their_preset_and_warn_under_another(small):
    tab = Tab()
    tab.space.open(TUMOUR_SAMPLE)
    tab.settle()
    peaks = json.loads(tab.component("frequencies")["figure"])["data"][-1]
    assert len(peaks["text"]) >= 3
    assert all(name.startswith("SIM") for name in peaks["text"])

    tab.space.use_preset("array")
    tab.settle()
    assert tab.labelled("metric", "Expected false").value == "unknown"
    assert any("look like tumours" in warning.value for warning in tab.app.warning)
