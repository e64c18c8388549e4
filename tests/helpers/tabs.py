"""The app without a browser, through Streamlit's AppTest."""

import json

from streamlit.testing.v1 import AppTest

from bard_engine.runtime.resources import APP_FOLDER
from bard_engine.settings import DECLARED

PATIENCE = 300


class Tab:
    """One browser tab."""

    def __init__(self, page="explore", address=None):
        self.app = AppTest.from_file(str(APP_FOLDER / "app.py"), default_timeout=PATIENCE)
        self.opened = {"advanced": True}
        self.app.query_params.update(address or {})
        self.app.switch_page(f"pages/{page}.py")
        self.state = self.run().app.session_state["browser tab"]

    @property
    def space(self):
        return self.state.space

    @property
    def address(self):
        return {name: value[0] if isinstance(value, list) else value for name, value in self.app.query_params.items()}

    def go(self, page):
        self.app.switch_page(f"pages/{page}.py")
        return self.settle()

    def run(self):
        for key, value in self.opened.items():
            self.app.session_state[key] = value
        self.app.run()
        assert not self.app.exception
        return self

    def settle(self):
        self.run()
        if self.space is None:
            return self
        while jobs := [job for job in (self.space.fitting, *self.space.tasks.values()) if job and job.running]:
            jobs[0].wait(PATIENCE)
            self.run()
        return self.run() if self.space.outdated or self.space.tasks else self

    def show(self, tab):
        """Open a tab of the Data page, which AppTest would forget at each run."""
        self.opened["data tab"] = tab
        return self.go("data")

    def labelled(self, kind, label):
        return next(widget for widget in self.app.get(kind) if widget.label == label)

    def set(self, kind, label, value):
        self.labelled(kind, label).set_value(value)
        return self.settle()

    def setting_label(self, name):
        return self.space.cohort.labels.reworded(DECLARED[name].label)

    def press(self, label):
        next(button for button in self.app.button if label in (button.label, button.key)).click()
        return self.settle()

    def upload(self, key, name, content):
        box = next(box for box in self.app.file_uploader if box.key.replace(" again", "") == key)
        box.set_value((name, content, "text/plain"))
        return self.settle()

    @property
    def calls(self):
        return self.space.shown().results.calls

    def component(self, key):
        """The data that a component was given."""
        found = (element.proto for element in self.app.get("bidi_component") if element.proto.id.endswith(f"-{key}"))
        return json.loads((proto := next(found)).json or proto.mixed.json)

    def column(self, name):
        """Of the table on the Calls page."""
        table = self.component("table")
        return [row[[column["name"] for column in table["columns"]].index(name)] for row in table["rows"]]

    @property
    def charts(self):
        """Without the hidden one that only fetches Plotly."""
        charts = self.app.get("plotly_chart")
        return [json.loads(chart.proto.spec) for chart in charts if not chart.proto.id.endswith("-plotly")]
