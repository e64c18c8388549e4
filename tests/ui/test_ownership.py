"""Settings, reference, filters, messages and marks belong to one data set, and only the user changes them."""

import io
import json
import random
import shutil
import zipfile
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import noise, table, write_cohort
from helpers.tabs import Tab

import bard_engine as bard
from bard_engine.cli import app as app_command
from bard_engine.cli import main
from bard_engine.io.saved.home import HOME_VARIABLE
from bard_engine.io.saved.run_file import Run, parse_run
from bard_engine.plots.person_report import person_report
from bard_engine.results.filters import Filter
from bard_engine.results.marks import Mark
from bard_engine.ui.exports import export_file
from bard_engine.ui.saved_work import packed
from bard_engine.ui.state.queue import Queue

GAMMA = "Readiness to call (gamma)"
PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(256))


def signal(seed, samples=12, probes=600):
    values = noise(probes, samples, sigma=0.06, seed=seed)
    values[100:120, 0] -= 0.5
    values[300:330, -1] += 0.4
    return table(values.round(4), samples=[f"P{seed}_{k}" for k in range(samples)]).to_csv(index=False).encode()


def panel():
    counts = (400 * 2 ** noise(200, 12, sigma=0.06)).round().astype(int)
    counts[50:54, 0] //= 2
    targets = table(counts).rename(columns={"pos": "start"})
    targets.insert(3, "end", targets["start"] + 150)
    return targets.to_csv(index=False).encode()


def replace_data(tab, name, content):
    tab.go("data").upload("data files", name, content)
    return tab.press("Replace") if tab.state.offered else tab


def texts(elements):
    return " ".join(element.value for element in elements).replace("\\", "").replace("\u2060", "")


@dataclass
class Expected:
    """What the user has done to one data set."""

    preset: str
    gamma: float = 1 / 3
    min_probes: int | None = None
    types: list = field(default_factory=list)
    verdicts: dict = field(default_factory=dict)


@pytest.mark.parametrize("seed", range(3))
def test_screen_export_and_saved_work_agree_whatever_the_user_does(restart, seed):
    files = {"a.csv": signal(1), "b.csv": signal(2), "panel.csv": panel()}
    expected = {name: Expected("depth" if name == "panel.csv" else "array") for name in files}
    choose = random.Random(seed)
    name = "a.csv"
    tab = replace_data(Tab("data"), name, files[name])
    for action in choose.choices(["replace", "replace", "gamma", "tune", "filter", "judge", "reload", "restart"], k=14):
        own = expected[name]
        if action == "replace":
            name = choose.choice(list(files))
            replace_data(tab, name, files[name])
        elif action == "gamma":
            own.gamma = choose.choice([0.01, 1.0, 5.0])
            tab.go("calls").set("select_slider", GAMMA, own.gamma)
        elif action == "tune":
            own.min_probes = choose.choice([2, 4])
            tab.go("calls").set("number_input", tab.setting_label("min_probes"), own.min_probes)
        elif action == "filter":
            own.types = choose.choice([[], ["loss"], ["gain"]])
            tab.go("calls").set("multiselect", "Type", own.types)
        elif action == "judge" and len(rows := Queue(tab.go("calls").space).state()[1]):
            verdict = choose.choice(["accepted", "rejected"])
            own.verdicts[rows["sample"][Queue(tab.space).state()[2]]] = verdict
            tab.press(verdict)
        elif action == "reload":
            tab = Tab("calls", address=tab.address)
        elif action == "restart":
            restart()
            tab = replace_data(Tab("data"), name, files[name])
        check_agreement(tab.go("calls"), expected[name])


def check_agreement(tab, own):
    settings = bard.Settings.from_dict({"preset": own.preset, "gamma": own.gamma})
    settings = settings.replace(min_probes=own.min_probes or settings.min_probes)
    afresh = bard.fit(tab.space.cohort, settings).calls()
    afresh = afresh[afresh["type"].isin(own.types or ["loss", "gain"])]
    wanted = [(sample, own.verdicts.get(sample, "")) for sample in afresh["sample"]]

    assert tab.labelled("select_slider", GAMMA).value == own.gamma
    assert tab.labelled("multiselect", "Type").value == own.types
    assert (list(zip(tab.column("sample"), tab.column("review"), strict=True)) if wanted else []) == wanted

    shown = tab.space.shown()
    exported = pd.read_csv(io.BytesIO(export_file(shown, shown.filtered, "csv", "calls.csv")), keep_default_na=False)
    assert [(row["sample"], row.get("review", "")) for row in exported.to_dict("records")] == wanted

    saved = tab.space.work.run() or Run(bard.Settings(preset=own.preset))
    for run in (saved, parse_run(shown.run.to_json(), "run.json")):
        assert (run.settings, list(run.filter.types)) == (settings, own.types)
    assert {mark.sample: mark.verdict for mark in tab.space.work.journal.marks} == own.verdicts


def test_new_data_open_with_their_defaults_and_carrying_over_is_saved(small):
    tab = Tab()
    tab.space.use_preset("tumour")
    tab.space.change(gamma=2)
    replace_data(tab, "panel.csv", panel())
    assert tab.space.settings == bard.Settings.depth()
    tab.space.change(gamma=5, centre_samples=False)
    replace_data(tab, "a.csv", signal(1))
    assert (tab.space.settings, tab.space.work.has_run) == (bard.Settings.array(), False)
    tab.press(r"Use the settings of panel\.csv")
    assert tab.space.work.run().settings == tab.space.settings == bard.Settings.array(gamma=5, centre_samples=False)


@pytest.fixture
def reference(tmp_path):
    bard.fit(bard.read(write_cohort(tmp_path / "cohort.tsv"))).save_reference(tmp_path / "kit.ref")
    return (tmp_path / "kit.ref").read_bytes()


def test_a_reference_stays_for_its_kit_and_is_named(restart, reference):
    tab = replace_data(Tab("data"), "first.csv", signal(1, samples=1)).show("Reference")
    assert "not anonymous" in texts(tab.app.warning)
    tab.upload("reference", "kit.ref", reference)
    replace_data(tab, "second.csv", signal(2, samples=1))
    assert tab.calls["type"].tolist() == ["loss", "gain"]
    assert "against **kit.ref**" in texts(tab.app.markdown)
    shown = tab.space.shown()
    assert b"the reference kit.ref" in export_file(shown, shown.results, "report", "")
    assert b"the reference kit.ref" in person_report(shown.fit, shown.results, shown.run, 0)

    restart()
    tab = replace_data(Tab("data"), "second.csv", signal(2, samples=1))
    assert tab.space.cohort.reference.name == "kit.ref"
    assert replace_data(tab, "panel.csv", panel()).space.cohort.reference is None
    replace_data(tab, "first.csv", signal(1, samples=1)).press("close reference 0")
    restart()
    assert replace_data(Tab("data"), "first.csv", signal(1, samples=1)).space.cohort.reference is None


def test_a_bad_file_is_blamed_and_closes_alone(small, reference):
    tab = replace_data(Tab("data"), "picture.png", PNG)
    assert texts(tab.app.error).startswith("picture.png could not be read")
    assert (len(tab.press("close files 0").space.cohort.samples), list(tab.app.error)) == (12, [])
    tab.upload("baf", "wrong.csv", signal(1))
    assert texts(tab.app.error).startswith("wrong.csv could not be read")
    assert not tab.press("close baf 0").app.error
    replace_data(tab, "panel.csv", panel()).show("Reference").upload("reference", "kit.ref", reference)
    assert texts(tab.app.error).startswith("kit.ref could not be read")


def test_a_value_that_a_lagging_browser_sends_back_changes_nothing(small):
    tab = Tab("model")
    old = tab.labelled("select_slider", tab.setting_label("p_affected"))
    tab.space.take_estimate(tab.space.settings, tab.space.settings.replace(p_affected=0.131))
    tab.settle().app.session_state[old.key] = 0.04
    assert tab.settle().labelled("select_slider", old.label).key != old.key
    assert tab.space.work.run().settings.p_affected == 0.131
    assert tab.space.uses_estimate
    assert not tab.press("Reset").space.uses_estimate


def test_a_picked_call_does_not_outstay_a_filter(small):
    tab = Tab("calls").press("accepted").press("next")
    tab = Tab("calls", address=tab.address).set("multiselect", "Type", ["loss"])
    assert tab.set("multiselect", "Review", ["accepted"]).column("sample") == ["S0"]
    assert tab.press("Reject all").calls["review"].tolist() == ["rejected", "", ""]


def reviewed_project(tab):
    tab.go("calls").press("rejected").set("select_slider", GAMMA, 2.0).show("Genome")
    return tab.upload("genes", "genes.bed", b"1\t100000\t120000\tALPHA\n")


def work_of(tab):
    return tab.space.settings.gamma, tab.calls["review"].tolist(), tab.calls["genes"].tolist()


@pytest.mark.parametrize("way", ["zip", "folder in place", "bard app"])
def test_a_project_is_whole_on_another_machine(restart, home, tmp_path, monkeypatch, way):
    tab = replace_data(Tab("data"), "a.csv", signal(1)).show("Saved work").press("Save as a project")
    content, key = packed(reviewed_project(tab).space), tab.state.key
    monkeypatch.setenv(HOME_VARIABLE, str(tmp_path / "elsewhere"))
    restart()
    if way == "zip":
        later = replace_data(Tab("data"), "bard_project.zip", content)
    elif way == "folder in place":
        shutil.copytree(home / "projects", tmp_path / "elsewhere" / "projects")
        later = Tab().show("Saved work").press(f"open {key}")
    else:
        later = started(monkeypatch, home / "projects" / key)
    assert work_of(later) == (2, ["rejected", ""], ["ALPHA", ""])
    later.go("calls").press("accepted")
    restart()
    assert work_of(Tab(address={"data": key})) == (2, ["accepted", ""], ["ALPHA", ""])


def started(monkeypatch, *arguments):
    """The first tab of `bard app` with these arguments."""
    monkeypatch.setattr(app_command, "_serve", lambda config: None)
    monkeypatch.setenv(app_command.STARTUP_VARIABLE, "{}")
    assert main(["app", *map(str, arguments)]) == 0
    return Tab().settle()


def test_a_folder_of_results_is_reviewed_as_it_is(restart, tmp_path, monkeypatch):
    (tmp_path / "genes.bed").write_text("1\t100000\t120000\tALPHA\n")
    (tmp_path / "trio.fam").write_text("F S0 S1 S2 1 1\n")
    data = write_cohort(tmp_path / "lrr.tsv")
    flags = ["--genes", tmp_path / "genes.bed", "--pedigree", tmp_path / "trio.fam", "--genome-build", "hg19"]
    assert main(list(map(str, ["call", data, "--out", tmp_path / "out", "--gamma", 2, *flags]))) == 0
    written = (tmp_path / "out" / "calls.tsv").read_bytes()
    tab = started(monkeypatch, tmp_path / "out")
    assert export_file(tab.space.shown(), tab.space.shown().results, "tsv", "calls.tsv") == written
    tab.set("select_slider", GAMMA, 5.0)
    assert Tab().space.settings.gamma == 5

    monkeypatch.setenv(HOME_VARIABLE, str(tmp_path / "elsewhere"))
    tab = started(monkeypatch, data, *flags)
    assert (tab.space.settings.genome_build, len(tab.space.settings.pedigree)) == ("hg19", 1)
    assert tab.calls["genes"].tolist() == ["ALPHA", "ALPHA", ""]
    assert main(["app", str(data), "--pedigree", str(tmp_path / "none.fam")]) == 2


def test_marks_without_a_call_are_listed(small):
    tab = Tab("calls").set("text_input", "Comment", "look again").press("rejected")
    tab.opened["stranded marks"] = True
    tab.set("number_input", tab.setting_label("min_probes"), 25)
    assert tab.app.dataframe[0].value[["sample", "verdict", "comment"]].to_numpy().tolist() == [
        ["S0", "rejected", "look again"]
    ]


def test_a_comment_goes_to_the_rows_that_it_was_typed_for(small):
    tab = Tab("calls")
    tab.labelled("text_input", "Comment").set_value("of the first")
    Queue(tab.space).move(1)
    assert tab.settle().calls["comment"].tolist() == ["of the first", "", ""]
    tab.app.session_state["selection"] = (Queue(tab.space).state()[1], [1, 2])
    tab.run().set("text_input", "Comment", "of both").press("accepted")
    assert tab.calls["comment"].tolist() == ["of the first", "of both", "of both"]
    assert tab.calls["review"].tolist() == ["", "accepted", "accepted"]


def test_accepted_calls_bring_their_loci_to_the_exports(small):
    shown = Tab("calls").press("accepted").set("multiselect", "Review", ["accepted"]).space.shown()
    files = zipfile.ZipFile(io.BytesIO(export_file(shown, shown.filtered, "everything", "")))
    for name in ("loci.tsv", "regions.tsv", "genotypes.tsv", "dosages.vcf"):
        rows = [line for line in files.read(name).decode().splitlines() if not line.startswith("##")]
        assert len(rows) == 2, name


def test_an_export_of_one_sample_tells_of_no_other(restart):
    tab = Tab("calls")
    child = tab.space.settings.pedigree[-1][0]
    Queue(tab.space).amend(list(range(len(tab.calls))), verdict="accepted")
    others = tab.calls.index[tab.calls["sample"] != child]
    Queue(tab.space).amend(list(others), comment="a private matter")
    shown = tab.set("multiselect", "Samples", [child]).space.shown()
    files = zipfile.ZipFile(io.BytesIO(export_file(shown, shown.filtered, "everything", "")))
    workbook = zipfile.ZipFile(io.BytesIO(files.read("results.xlsx")))
    contents = {name: archive.read(name) for archive in (files, workbook) for name in archive.namelist()}
    secrets = [name.encode() for name in (*shown.results.samples, "a private matter") if name != child]
    assert child.encode() in contents["calls.vcf"]
    assert [name for name, content in contents.items() if any(secret in content for secret in secrets)] == []


def test_a_filter_that_cannot_hold_is_named_and_no_success_is_reported(small):
    tab = Tab().show("Saved work")
    box = next(box for box in tab.app.file_uploader if box.key == "saved run")
    box.set_value(("run.json", Run(bard.Settings(), filter=Filter(genes=("TBX1",))).to_json(), "text/plain"))
    assert "genes: TBX1" in texts(tab.run().app.warning)
    assert not tab.app.success


def test_replicates_add_up(small):
    tab = Tab("replicates").set("button_group", "Replicates", "My replicate data sets")
    tab.upload("replicate files", "a.csv", signal(1)).upload("replicate files", "b.csv", signal(2))
    assert [file.name for file in tab.space.replicates] == ["a.csv", "b.csv"]
    assert [file.name for file in tab.press("close replicate 0").space.replicates] == ["b.csv"]


def test_a_sheet_beside_its_data_is_one_and_a_refusal_goes_with_its_question(small):
    sheet = "id,site,age\n" + "".join(f"S{k},one,{30 + k}\n" for k in range(12))
    tab = Tab("data").upload("data files", "people.csv", sheet.encode()).press("Add")
    assert (tab.space.sheet.headings, len(tab.space.cohort.samples)) == (("site", "age"), 12)
    assert tab.space.work.run().sample_sheet == tab.space.sheet
    assert tab.go("association").set("selectbox", "Trait", "site").press("Test").app.error
    assert not tab.set("selectbox", "Trait", "age").app.error


def test_a_sheet_among_the_files_warns_of_nothing_and_goes_with_its_file(small):
    sheet = "sample,batch,status\n" + "".join(f"S{k},b{k % 3},{k % 2}\n" for k in range(12))
    tab = Tab("data").upload("data files", "people.csv", sheet.encode()).press("Add")
    assert (tab.space.sheet.headings, tab.space.cohort.report.warnings) == (("batch", "status"), [])
    assert tab.press("close files 1").space.sheet is None


def test_nothing_comes_along_to_other_people_by_way_of_adding_and_closing_files(small):
    tab = Tab("data")
    tab.space.change(gamma=1)
    tab.space.narrow(fewest_probes=8)
    tab.space.add_marks([Mark("loss", "S0", 0, "1", 101_000, 120_000, "accepted", "private")], replacing=True)
    depths = table(np.random.default_rng(0).poisson(200, (300, 4)), samples=list("abcd"))
    depths = depths.assign(end=depths["pos"] + 99)
    tab.upload("data files", "depths.csv", depths.to_csv(index=False).encode()).press("Add").press("close files 0")
    assert tab.space.cohort.samples == tuple("abcd")
    assert (tab.space.settings, tab.space.filter.in_words()) == (bard.Settings.depth(), ())
    assert tab.space.work.journal.marks == ()


def test_an_end_off_the_chromosome_is_refused(small):
    queue = Queue(Tab("review").space)
    with pytest.raises(bard.BardError, match="ends at 600,000"):
        queue.set_ends((101_000, 190_000_000))
    queue.space.change(genome_build="hg19")
    with pytest.raises(bard.BardError, match="249,250,621 on hg19"):
        queue.set_ends((101_000, 440_000_000))
    assert queue.space.work.journal.marks == ()


def test_undoing_a_load_of_marks_can_be_redone(small):
    marks = tuple(Mark("loss", sample, 0, "1", 101_000, 120_000, "accepted") for sample in ("S0", "S1"))
    run = json.loads(Run(bard.Settings(), marks=marks).to_json())
    tab = Tab().show("Saved work").upload("saved run", "run.json", json.dumps(run).encode()).go("review")
    assert tab.press("undo").space.work.journal.marks == ()
    assert tab.press("redo").space.work.journal.marks == marks
    assert tab.press("undo").press("unsure").space.marking.undone == ()
