"""What the browser is given for each step of gamma is what the server shows once it is there."""

import json

import pytest
from helpers.tabs import Tab

from bard_engine.results.gamma import GAMMA_STEPS
from bard_engine.ui.state.queue import Queue
from bard_engine.ui.state.sources import PANEL, SAMPLE, TUMOUR_SAMPLE

GAMMA = "Readiness to call (gamma)"


@pytest.mark.parametrize(
    ("source", "preset"), [(SAMPLE, "array"), (SAMPLE, "paper"), (PANEL, "depth"), (TUMOUR_SAMPLE, "tumour")]
)
def test_every_step_gives_the_servers_numbers(restart, source, preset):
    tab = Tab()
    tab.state.open(source)
    tab.settle().space.use_preset(preset)
    tab.settle()
    for kind, row in (("Calls", 0), ("Loci", 1), ("Regions", 2)):
        Queue(tab.space, kind).amend([row], verdict="rejected")
    texts = tab.settle().component("live text headline")["texts"]
    preview = json.loads(tab.component("viewer")["preview"])
    for step in (0, 12, 20, 30):
        tab.set("select_slider", GAMMA, GAMMA_STEPS[step])
        drawn = [metric.value for metric in tab.app.metric]
        assert all(text in (None, value) for text, value in zip(texts[step], drawn, strict=False))
        assert (None in texts[step]) == (preset == "paper") == (preview["calls"] is None)
        traces = json.loads(tab.component("viewer")["figure"])["data"]
        outlines = sum(len(trace["y"]) for trace in traces if trace.get("name") in ("calls", "rejected calls"))
        if preset in ("array", "depth"):
            assert outlines == sum(call[0] <= step for call in preview["calls"])


def test_set_from_says_when_it_meets_the_cap(small):
    tab = Tab()
    next(button for button in tab.app.button if button.key == "gamma from Expected false calls").click()
    assert "cap of 1" in tab.run().app.info[0].value
    assert tab.space.settings.gamma == 1


def test_the_gamma_curve_follows_the_switch_for_unreliable_calls(restart):
    tab = Tab()
    tab.state.open(PANEL)
    for shows_all in (False, True):
        tab.settle().space.change(unreliable_calls=shows_all, gamma=100)
        shown = tab.settle().space.shown()
        assert shown.cached.gamma_curve(shown.run.settings)["calls"].iloc[-1] == len(shown.results.calls)
