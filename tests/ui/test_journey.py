"""The whole journey in a real browser."""

import io
import json
import os
import re
import zipfile

import pandas as pd
import pytest
from helpers import browsing
from helpers.browsing import slider, wait_until_idle
from helpers.cohorts import noise, table
from playwright.sync_api import expect

import bard_engine as bard

HOSTILE = "![x](http://127.0.0.1:9/x.png)<b>y</b>"


@pytest.fixture(scope="module")
def address():
    if browsing.CHROMIUM is None:
        (pytest.fail if os.environ.get("BARD_REQUIRE_BROWSER") else pytest.skip)("Chromium is not on PATH")
    expect.set_options(timeout=1000 * browsing.PATIENCE_SECONDS)
    with browsing.serve() as address:
        yield address


def go(page, name):
    wait_until_idle(page)
    page.get_by_test_id("stTopNavLink").filter(has_text=name).first.click()


def downloaded(page, label):
    wait_until_idle(page)
    with page.expect_download() as download:
        page.get_by_role("button", name=label).click()
    return download.value.path().read_bytes()


def call_count(page):
    return page.get_by_test_id("stMetricValue").first


def test_upload_refit_tune_navigate_review_and_download(address, tmp_path):
    values = noise(3000, 20, sigma=0.2)
    values[100:130, :2] -= 0.7
    for number, first in enumerate(range(300, 2900, 130)):
        values[first : first + 7, number] += 0.42
    names = [HOSTILE, "=SUM(A1)", *(f"S{k}" for k in range(18))]
    table(values.round(3), samples=names).to_csv(tmp_path / "mine.csv", index=False)
    cohort = bard.read(tmp_path / "mine.csv")
    refitted = bard.fit(cohort, bard.Settings.array(mean_range=(0.25, 0.7)))
    assert len(refitted.calls(100)) > len(refitted.calls())

    with browsing.laptop() as context:
        requests, errors = [], []
        context.on("request", lambda request: requests.append(request.url))
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(address)
        expect(page.get_by_text("a simulated cohort")).to_be_visible()
        expect(page.locator(".heatmaplayer image").first).to_be_visible()

        page.get_by_role("link", name="Load your own").click()
        expect(page.get_by_text("Open now")).to_be_visible()
        page.locator("input[type=file]").first.set_input_files(tmp_path / "mine.csv")
        expect(page.get_by_text("3,000 probes x 20 samples")).to_be_visible()
        go(page, "Explore")
        expect(call_count(page)).to_have_text(str(len(bard.fit(cohort).calls())))

        slider(page, "mean prior").press("ArrowRight")
        expect(page.get_by_test_id("stSlider").filter(has_text="mean prior")).to_contain_text("0.25")
        slider(page, "gamma").press("End")
        expect(call_count(page)).to_have_text(str(len(refitted.calls(100))))

        locus = page.get_by_role("textbox", name="Locus")
        locus.fill("chr1:1,001-301,000")
        locus.press("Enter")
        expect(locus).to_have_value("1:1,001-301,000")
        wait_until_idle(page)
        track = page.locator("[class*=st-key-viewer] .nsewdrag").first.bounding_box()
        page.mouse.move(track["x"] + 0.25 * track["width"], track["y"] + 20)
        page.mouse.down()
        page.mouse.move(track["x"] + 0.5 * track["width"], track["y"] + 22, steps=5)
        page.mouse.up()
        expect(locus).to_have_value(re.compile(r"1:7\d,\d{3}-15\d,\d{3}"))

        page.get_by_role("button", name="Download").click()
        bed = downloaded(page, "Regions BED").decode().splitlines()
        assert [int(line.split("\t")[1]) + 1 for line in bed] == refitted.regions(100)["start"].tolist()
        page.keyboard.press("Escape")

        go(page, "Calls")
        page.get_by_role("button", name="Reject").click()
        expect(page.locator(".stMarkdownBadge")).to_have_text("rejected")
        expect(page.get_by_test_id("stSlider").filter(has_text="mean prior")).to_contain_text("0.25")
        page.get_by_role("button", name="Export").click()
        calls = pd.read_csv(io.BytesIO(downloaded(page, "Calls CSV")))
        columns = ["start", "end", "type", "n_probes"]
        assert calls[columns].to_numpy().tolist() == refitted.calls(100)[columns].to_numpy().tolist()
        assert (calls["review"] == "rejected").tolist() == [True] + [False] * (len(calls) - 1)
        assert {HOSTILE, "'=SUM(A1)"} <= set(calls["sample"])
        everything = zipfile.ZipFile(io.BytesIO(downloaded(page, "Everything")))
        assert json.loads(everything.read("run.json"))["settings"]["gamma"] == 100

        other = context.new_page()
        other.goto(address)
        expect(other.get_by_text("a simulated cohort")).to_be_visible()
        other.goto((tmp_path / everything.extract("report.html", tmp_path)).as_uri())
        expect(other.locator(".js-plotly-plot .main-svg").first).to_be_visible()

        assert not errors
        assert [url for url in requests if not url.startswith((address, "data:", "blob:", "file:"))] == []
