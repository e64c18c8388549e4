"""The whole journey in a real browser: files, sliders, gestures, keys, links, a reload and a restart."""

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
from bard_engine.io.saved.journal import Journal
from bard_engine.io.saved.run_file import read_run

HOSTILE = "![x](http://127.0.0.1:9/x.png)<b>y</b>"


@pytest.fixture(scope="module", autouse=True)
def chromium():
    if browsing.CHROMIUM is None:
        (pytest.fail if os.environ.get("BARD_REQUIRE_BROWSER") else pytest.skip)("Chromium is not on PATH")
    expect.set_options(timeout=1000 * browsing.PATIENCE_SECONDS)


def go(page, name):
    wait_until_idle(page)
    page.get_by_test_id("stTopNavLink").filter(has_text=name).first.click()
    expect(page.locator("[data-testid=stTopNavLink][aria-current=page]").first).to_have_text(name)
    wait_until_idle(page)


def downloaded(page, label):
    wait_until_idle(page)
    with page.expect_download() as download:
        page.get_by_role("button", name=label).click()
    return download.value.path().read_bytes()


def call_count(page):
    return page.get_by_test_id("stMetricValue").first


def locus_box(page):
    return page.get_by_role("textbox", name="Locus")


def view(page):
    wait_until_idle(page)
    return [int(end.replace(",", "")) for end in locus_box(page).input_value().partition(":")[2].split("-")]


def spot(page, chart, panel, across, down=0.5):
    """A point in one panel of a chart, by shares of its width and height."""
    wait_until_idle(page)
    box = page.locator(f".st-key-{chart} .nsewdrag[data-subplot={panel}]").bounding_box()
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def upload(page, path):
    page.locator("input[type=file]").first.set_input_files(path)
    expect(page.get_by_text("3,000 probes x 20 samples")).to_be_visible()


def write_input(path):
    values = noise(3000, 20, sigma=0.2)
    values[100:130, :2] -= 0.7
    for number, first in enumerate(range(300, 2900, 130)):
        values[first : first + 7, number] += 0.42 + 0.3 * (number % 2)
    table(values.round(3), samples=[HOSTILE, "=SUM(A1)", *(f"S{k}" for k in range(18))]).to_csv(path, index=False)
    return bard.read(path)


@pytest.fixture
def context():
    """A browser in which no page may raise an error, or ask another machine for anything."""
    with browsing.laptop() as context:
        requests, errors = [], []
        context.on("request", lambda request: requests.append(request.url))
        context.on("weberror", lambda error: errors.append(error.error))
        yield context
    assert not errors
    assert [url for url in requests if not url.startswith(("http://127.0.0.1:", "data:", "blob:", "file:"))] == []
    assert [url for url in requests if url.startswith("http://127.0.0.1:9/")] == []


def test_loading_tuning_and_moving_about(tmp_path, home, context):
    cohort, page = write_input(tmp_path / "mine.csv"), context.new_page()
    with browsing.serve(home=home) as address:
        page.goto(address)
        expect(page.get_by_text("a simulated cohort")).to_be_visible()
        expect(page.locator(".st-key-viewer .heatmaplayer image").first).to_be_visible()
        page.get_by_role("link", name="Load your own").click()
        expect(page.get_by_role("tab", name="Import report")).to_be_visible()
        upload(page, tmp_path / "mine.csv")
        go(page, "Explore")
        tune(page, cohort, home)
        move_about(page)


def test_reviewing_exporting_and_coming_back(tmp_path, home, context):
    posterior, port = bard.fit(write_input(tmp_path / "mine.csv")), browsing.free_port()
    page = context.new_page()
    with browsing.serve(tmp_path / "mine.csv", home=home, port=port) as address:
        page.goto(address)
        expect(call_count(page)).to_have_text(str(len(posterior.calls())))
        slider(page, "gamma").press("End")
        expect(page.get_by_text("Calls need P ≥ 0.0099")).to_be_visible()
        verdicts = judge(page)
        use_the_table(page, posterior, verdicts)
        link = reload_and_follow_a_link(page, context, verdicts)
        look_at_a_person(page, context, tmp_path)
    page.goto("about:blank")
    with browsing.serve(home=home, port=port):
        page.goto(link)
        expect(page.get_by_text("which the app has not read since it started")).to_be_visible()
        expect(page.get_by_text("a simulated cohort")).to_have_count(0)
        go(page, "Data")
        upload(page, tmp_path / "mine.csv")
        go(page, "Calls")
        expect(page.locator(".st-key-table td.review").first).to_have_text(verdicts[0])
        expect(page.get_by_test_id("stSlider").filter(has_text="gamma")).to_contain_text("100")


def tune(page, cohort, home):
    expect(call_count(page)).to_have_text(str(len(bard.fit(cohort).calls())))
    slider(page, "mean prior").press("ArrowRight")
    expect(page.get_by_role("switch", name="Learn the levels")).not_to_be_checked()
    wait_until_idle(page)
    (saved,) = home.rglob("run.json")
    refitted = bard.fit(cohort, bard.Settings.array(mean_range=read_run(saved).settings.mean_range))
    assert len(refitted.calls(100)) > max(len(refitted.calls()), 10)
    slider(page, "gamma").press("End")
    expect(call_count(page)).to_have_text(str(len(refitted.calls(100))))
    page.get_by_role("button", name="Download").click()
    page.get_by_role("combobox", name="Another format").click()
    page.get_by_role("option", name="Regions BED").click()
    bed = downloaded(page, "Regions BED").decode().splitlines()
    assert [int(line.split("\t")[1]) + 1 for line in bed] == refitted.regions(100)["start"].tolist()
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="Everything")).to_have_count(0)


def move_about(page):
    wait_until_idle(page)
    locus_box(page).fill("chr1:1,001-201,000")
    locus_box(page).press("Enter")
    expect(page).to_have_url(re.compile("locus=1%3A1001-201000"))
    page.mouse.move(*spot(page, "viewer", "xy", 0.75))
    page.mouse.down()
    page.mouse.move(*spot(page, "viewer", "xy", 0.5), steps=4)
    page.mouse.up()
    expect(locus_box(page)).to_have_value(re.compile(r"1:5\d,\d{3}-25\d,\d{3}"))
    panned = locus_box(page).input_value()
    wait_until_idle(page)
    page.mouse.wheel(0, -120)
    expect(locus_box(page)).not_to_have_value(panned)
    start, end = view(page)
    assert end - start < 195_000
    page.go_back()
    expect(locus_box(page)).to_have_value(panned)
    assert downloaded(page, "PNG").startswith(b"\x89PNG")
    assert b"P(abnormal)" in downloaded(page, "SVG")

    page.mouse.click(*spot(page, "overview", "xy", 0.9))
    expect(locus_box(page)).to_have_value(re.compile(r"1:2,[56]\d\d,\d{3}-2,[678]"))
    page.mouse.click(*spot(page, "overview", "xy", 115 / 3000))
    expect(locus_box(page)).to_have_value(re.compile(r"1:7\d,000-15\d,000"))
    x, y = spot(page, "viewer", "xy3", 0, 0.99)
    page.mouse.click(x - 10, y)
    expect(page.locator(".st-key-viewer").get_by_text("Pinned")).to_be_visible()
    page.mouse.click(*spot(page, "viewer", "xy3", 0.5, 0.1))
    expect(page).to_have_url(re.compile(r"/review\?locus=1%3A10\d000-1[23]\d000&sample="))
    wait_until_idle(page)
    page.go_back()
    expect(locus_box(page)).to_have_value(re.compile(r"1:7\d,000-15\d,000"))


def judge(page):
    """Ten calls take ten keys, however quickly they come."""
    go(page, "Calls")
    page.locator(".st-key-table td.size").first.click()
    expect(page.locator(".st-key-table tbody tr").first).to_have_class(re.compile("picked"))
    go(page, "Review")
    expect(page.get_by_text("Call 1 of")).to_be_visible()
    bottom = page.locator(".st-key-detail").bounding_box()
    assert 700 < bottom["y"] + bottom["height"] <= 768
    for key in "raauaraaau":
        page.keyboard.press(key)
    expect(page.get_by_text("6 accepted, 2 rejected, 2 unsure")).to_be_visible()
    page.keyboard.press("z")
    expect(page.get_by_text("Call 10 of")).to_be_visible()
    page.keyboard.press("ArrowLeft")
    expect(page.get_by_text("Call 9 of")).to_be_visible()
    wait_until_idle(page)
    page.keyboard.press("c")
    page.keyboard.type(f"a rare {HOSTILE}")
    page.keyboard.press("Enter")
    wait_until_idle(page)
    return [{"a": "accepted", "r": "rejected", "u": "unsure"}[key] for key in "raauaraaa"]


def use_the_table(page, posterior, verdicts):
    go(page, "Calls")
    expect(page.locator(".st-key-table .picked .comment")).to_have_text(f"a rare {HOSTILE}")
    page.get_by_role("button", name="Export").click()
    calls = pd.read_csv(io.BytesIO(downloaded(page, "Calls CSV")))
    columns = ["start", "end", "type", "n_probes"]
    assert calls[columns].to_numpy().tolist() == posterior.calls(100)[columns].to_numpy().tolist()
    assert calls["review"].dropna().tolist() == verdicts
    assert {HOSTILE, "'=SUM(A1)"} <= set(calls["sample"])
    everything = zipfile.ZipFile(io.BytesIO(downloaded(page, "Everything")))
    assert json.loads(everything.read("run.json"))["settings"]["gamma"] == 100
    assert b"besides 2 rejected" in everything.read("report.html")
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="Calls CSV")).to_have_count(0)
    page.get_by_role("columnheader", name="Probes").click()
    expect(page.get_by_role("columnheader", name="Probes")).to_have_attribute("aria-sort", "ascending")


def reload_and_follow_a_link(page, context, verdicts):
    wait_until_idle(page)
    link = page.url
    page.reload()
    expect(page.locator(".st-key-table .picked .comment")).to_have_text(f"a rare {HOSTILE}")
    expect(page.get_by_role("columnheader", name="Probes")).to_have_attribute("aria-sort", "ascending")
    assert sorted(filter(None, page.locator(".st-key-table td.review").all_inner_texts())) == sorted(verdicts)
    other = context.new_page()
    other.goto(link.replace("/calls", "/review"))
    expect(other.get_by_role("textbox", name="Comment")).to_have_value(f"a rare {HOSTILE}")
    other.close()
    return link


def look_at_a_person(page, context, folder):
    name = page.locator(".st-key-table .picked .sample").inner_text()
    page.get_by_role("button", name="Sample", exact=True).click()
    expect(page.locator(".st-key-people").get_by_text(name, exact=True)).to_be_visible()
    page.locator(".st-key-own-calls td.place").first.click()
    expect(page.locator(".st-key-people .point").first).to_be_visible()
    (folder / "report.html").write_bytes(downloaded(page, "Report"))
    report = context.new_page()
    report.goto((folder / "report.html").as_uri())
    expect(report.get_by_role("heading", level=1)).to_have_text(f"Copy number report: {name}")
    expect(report.locator(".js-plotly-plot .main-svg").first).to_be_visible()
    report.close()


LIVE_COUNTS = """() => [...document.querySelectorAll('.st-key-headline [data-testid=stMetricValue]')]
    .map(element => element.dataset.bardLive)"""


def test_gamma_is_followed_while_it_is_dragged_and_a_quick_comment_finds_its_call(tmp_path, home, context):
    posterior, page = bard.fit(write_input(tmp_path / "mine.csv")), context.new_page()
    sent = []
    page.on("websocket", lambda socket: socket.on("framesent", sent.append))
    with browsing.serve(tmp_path / "mine.csv", home=home) as address:
        page.goto(f"{address}/?locus=1")
        expect(page.locator(".st-key-viewer .heatmaplayer image").first).to_be_visible()
        wait_until_idle(page)
        track = browsing.take_hold_of_gamma(page)
        sent.clear()
        page.mouse.move(track["x"] + track["width"], track["y"], steps=5)
        canvas = page.locator(".bard-preview")
        expect(canvas).to_have_attribute("data-calls", str(len(posterior.calls(100))))
        expect(canvas).to_have_attribute("data-regions", str(len(posterior.regions(100))))
        live = page.evaluate(LIVE_COUNTS)
        assert sent == []
        page.mouse.up()
        expect(canvas).to_have_count(0)
        expect(page.get_by_test_id("stMetricValue")).to_have_text(live)

        go(page, "Review")
        expect(page.locator(".st-key-detail .main-svg").first).to_be_visible()
        for keys in ("cfirst\n", "acare you sure\n", "r"):
            page.keyboard.type(keys, delay=15)
            wait_until_idle(page)
        expect(page.get_by_text("1 accepted, 1 rejected")).to_be_visible()
    (journal,) = home.rglob("marks.jsonl")
    assert [(mark.verdict, mark.comment) for mark in Journal(journal).marks] == [
        ("accepted", "first"),
        ("rejected", "are you sure"),
    ]
