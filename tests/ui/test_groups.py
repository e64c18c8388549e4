"""The sample sheet in the app: groups on each page, and the Association page."""

import json

from helpers.tabs import Tab

from bard_engine.runtime.resources import STARTUP_VARIABLE

ROWS = (f"S{k},{'<b>odd' if k % 2 else 'even'},{9 * (k < 2) + k % 3},female\n" for k in range(12))
SHEET = ("id,arm,level,sex\nS99,even,1,male\n" + "".join(ROWS)).encode()


def test_a_sheet_groups_the_pages_and_comes_back(small):
    tab = Tab("data").show("Sample sheet").upload("sample sheet", "sheet.csv", SHEET)
    assert "S99" in tab.app.warning[0].value
    assert set(tab.space.shown().results.quality["sex"]) == {"female"}
    tab.show("Quality").set("selectbox", "Group by", "arm")
    assert [chart["data"][0]["type"] for chart in tab.charts[1:]] == ["box", "box"]
    figure = json.loads(tab.go("explore").component("viewer")["figure"])
    assert list(figure["layout"]["meta"]["samples"].values()) == [[1, 3, 5, 7, 9, 11, 0, 2, 4, 6, 8, 10]]
    assert "&lt;b&gt;odd: 1 of 6 called" in [note["text"] for note in figure["layout"]["annotations"]]
    assert [trace.get("name") for trace in figure["data"]].count("loss") == 2
    tab.go("calls").set("multiselect", "Groups", [("arm", "even")])
    assert tab.column("sample") == ["S0", "S2"]
    again = Tab("calls").settle()
    assert (again.space.sheet, again.column("sample")) == (tab.space.sheet, ["S0", "S2"])
    again.show("Sample sheet").press("Remove the sheet")
    assert len(again.go("calls").column("sample")) == 3


def test_the_association_page_tests_a_sheet_given_at_the_start(small, monkeypatch):
    small.with_name("sheet.csv").write_bytes(SHEET)
    startup = {"inputs": [str(small)], "sample_sheet": str(small.with_name("sheet.csv")), "options": {}}
    monkeypatch.setenv(STARTUP_VARIABLE, json.dumps(startup))
    tab = Tab("association").settle().set("selectbox", "Trait", "sex").press("Test")
    assert "constant" in tab.app.error[0].value
    tab.set("selectbox", "Trait", "level").press("Test")
    manhattan = next(chart for chart in tab.charts if "customdata" in chart["data"][0])
    assert [trace["name"] for trace in manhattan["data"]] == ["loss", "gain"]
    assert tab.app.dataframe[0].value["n_carriers"].tolist() == [2, 1]
    tab.app.session_state["tests"] = {"selection": {"rows": [0], "columns": [], "cells": []}}
    place = tab.run().space.place
    assert place.group_by == "level" and place.view.start < 101_000 < 120_000 < place.view.end < 300_000
