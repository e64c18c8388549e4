"""Every page, through Streamlit's AppTest."""

import json
import threading

import numpy as np
import pytest
from helpers.cohorts import noise, table
from helpers.tabs import PATIENCE, Tab
from streamlit.testing.v1 import AppTest

import bard_engine as bard
from bard_engine.evaluation.simulate.sample_files import wide_table
from bard_engine.io.saved.home import HOME_VARIABLE
from bard_engine.runtime.resources import APP_FOLDER, STARTUP_VARIABLE
from bard_engine.settings.reading import READING
from bard_engine.ui.page_list import PAGES
from bard_engine.ui.state import fits, workspace
from bard_engine.ui.widgets import literal


def test_the_first_screen_shows_results_on_the_sample():
    tab = Tab()
    lrr, baf = (APP_FOLDER / "sample_data" / f"simulated_cohort{part}.tsv.gz" for part in ("", "_baf"))
    expected = bard.fit(bard.read(lrr, baf=baf)).calls()
    assert "de_novo" in set(tab.calls["inheritance"])
    assert "a simulated cohort" in tab.app.markdown[0].value
    assert tab.labelled("metric", "Calls").value == str(len(expected))
    assert any(trace["type"] == "heatmap" for trace in json.loads(tab.component("viewer")["figure"])["data"])


@pytest.mark.parametrize("page", PAGES)
def test_a_page_opens_from_a_direct_link(page, small):
    app = AppTest.from_file(str(APP_FOLDER / "pages" / f"{page}.py"), default_timeout=PATIENCE).run()
    assert not app.exception
    assert app.markdown


def test_gamma_changes_the_calls_without_a_refit():
    tab = Tab()
    fit, before = tab.space.cached, len(tab.calls)
    tab.set("select_slider", "Readiness to call (gamma)", 0.001)
    assert tab.space.cached is fit
    assert int(tab.labelled("metric", "Calls").value) == len(bard.Posterior(fit.fit).calls(0.001)) < before
    tab.press("gamma from Probes to call")
    assert tab.space.settings.gamma == bard.Posterior(fit.fit).gamma_for_probe_share(0.04)


def test_sliders_refit_and_earlier_fits_come_back(small, monkeypatch):
    tab = Tab()
    first = tab.space.cached
    tab.set("slider", "Size of a carrier's shift (mean prior)", (0.3, 0.9))
    tab.set("select_slider", "Share of samples in a CNV (p_k)", 0.2)
    tab.set("select_slider", "Pruning (SRC threshold)", 0.001)
    tab.set("select_slider", "CNV: mean length (probes)", 30.0)
    wanted = bard.Settings.array(mean_range=(0.3, 0.9), p_affected=0.2, src_threshold=1e-3, abnormal_length=(1, 1 / 30))
    expected = bard.fit(bard.read(small), wanted).p_abnormal
    np.testing.assert_allclose(tab.space.cached.fit.p_abnormal, expected, atol=1e-6)
    assert tab.space.cached.fit.cleaned is first.fit.cleaned
    tab.space.use_preset("array")
    assert tab.settle().space.cached is first
    monkeypatch.setattr(fits, "MOST_FITS", 2)
    tab.set("select_slider", "Pruning (SRC threshold)", 0.01).set("select_slider", "Pruning (SRC threshold)", 0.1)
    assert fits.cached_fit(first.key) is None


def test_a_slow_refit_leaves_the_old_result_marked_and_can_be_cancelled(small, monkeypatch):
    tab, release = Tab(), threading.Event()
    old = tab.space.cached
    monkeypatch.setattr(workspace, "compute_fit", lambda *_: release.wait(PATIENCE) and None)
    tab.labelled("button_group", "Preset").set_value("paper")
    tab.run()
    assert "Outdated" in tab.app.get("progress")[0].proto.text
    assert tab.labelled("metric", "Calls").value == "3"
    tab.press("Cancel")
    release.set()
    assert "outdated" in tab.app.warning[0].value
    assert tab.space.shown().run.settings == old.fit.settings
    assert not tab.press("Go back to those settings").space.outdated


def test_settings_survive_a_page_change_and_tabs_are_apart(small):
    one, other = Tab(), Tab()
    one.set("select_slider", "Readiness to call (gamma)", 5.0).go("data").go("calls")
    assert one.labelled("select_slider", "Readiness to call (gamma)").value == 5.0
    assert other.settle().space.settings.gamma == 1 / 3


def test_a_model_that_explains_noise_by_cnvs_is_flagged(small):
    tab = Tab()
    assert [warning.value.startswith("The share of false calls is not known") for warning in tab.app.warning] == [True]
    assert (
        "probes look abnormal"
        in tab.set("button_group", "Preset", "paper")
        .set("number_input", "Noise (sigma)", 0.002)
        .set("slider", "Size of a carrier's shift (mean prior)", (0.0, 0.2))
        .app.warning[0]
        .value
    )


def test_navigation(small):
    tab = Tab().set("text_input", "Locus, band, gene or probe", "chr1:200,001-290,000")
    assert tab.space.place.view == ("1", 200_001, 290_000)
    assert tab.press("Zoom in").space.place.view == ("1", 230_001, 260_000)
    assert tab.press("Pan right").space.place.view == ("1", 245_001, 275_000)
    assert tab.press("Next call").space.place.view == ("1", 376_000, 455_000)
    assert tab.press("Previous call").space.place.view == ("1", 76_000, 145_000)
    tab.set("text_input", "Locus, band, gene or probe", "nowhere")
    assert "nowhere" in tab.app.error[0].value
    assert tab.labelled("text_input", "Locus, band, gene or probe").value == "1:76,000-145,000"


def test_a_bad_upload_keeps_the_data_and_the_columns_can_be_named(small):
    tab = Tab("data").upload("data files", "notes.txt", b"").press("Replace")
    assert "could not be read" in tab.app.error[0].value
    assert len(tab.space.cohort.samples) == 12
    odd = table(noise(80, 2)).rename(columns={"chrom": "lg", "pos": "where"})
    tab.upload("data files", "odd.csv", odd.to_csv(index=False).encode()).press("Replace")
    tab.labelled("selectbox", "Chromosome").set_value("lg")
    tab.labelled("selectbox", "Position or start").set_value("where")
    cohort = tab.press("Read again").space.cohort
    assert (cohort.samples, cohort.has_positions, cohort.probes["pos"][1]) == (("S0", "S1"), True, 2000)
    assert not tab.app.error


def test_data_that_cannot_be_fitted_says_why_and_what_next(small):
    only_x = table(noise(80, 2), chrom="X").to_csv(index=False).encode()
    tab = Tab("data").upload("data files", "x.csv", only_x).press("Replace").go("explore")
    assert "X or Y" in tab.app.error[0].value
    assert "Data page" in tab.app.info[0].value


def test_quality_cleaning_and_annotations(small):
    tab = Tab("data")
    show = tab.show
    show("Quality").set("multiselect", "Exclude samples", ["S0"])
    assert tab.calls["sample"].tolist() == ["S1", "S2"]
    show("Cleaning").set("toggle", "Remove slow waves", False)
    assert not tab.space.cached.fit.settings.remove_waves
    show("Genome").upload("exclude_regions", "skip.bed", b"chr1\t400000\t430000\n")
    assert tab.calls["sample"].tolist() == ["S1"]
    show("Genome").upload("genes", "genes.bed", b"chr1\t300000\t310000\tABC1\n")
    view = tab.go("explore").set("text_input", "Locus, band, gene or probe", "abc1").space.place.view
    assert view.start < 300_000 < 310_000 < view.end < 340_000


def test_marks_survive_gamma_and_saving(small, monkeypatch, tmp_path):
    tab = Tab("calls").press("rejected").set("select_slider", "Readiness to call (gamma)", 10.0)
    assert tab.column("review") == ["rejected", "", ""]
    saved = tab.space.shown().run.to_json()
    assert tab.set("multiselect", "Review", [""]).column("sample") == ["S1", "S2"]
    assert "Clear the filters" in tab.set("multiselect", "Samples", ["S5"]).app.info[0].value
    monkeypatch.setenv(HOME_VARIABLE, str(tmp_path / "another machine"))
    later = Tab().show("Saved work").upload("saved run", "run.json", saved)
    assert (later.space.settings.gamma, later.calls["review"].tolist()) == (10.0, ["rejected", "", ""])


def test_a_saved_run_loaded_before_its_data_waits_for_it(small, monkeypatch, tmp_path):
    tab = Tab("calls").press("rejected")
    tab.space.change(exclude_samples=["S5"])
    saved = tab.settle().space.shown().run.to_json()
    monkeypatch.delenv(STARTUP_VARIABLE)
    monkeypatch.setenv(HOME_VARIABLE, str(tmp_path / "another machine"))
    later = Tab().show("Saved work").upload("saved run", "run.json", saved)
    assert not later.space.outdated
    later.upload("data files", "lrr.tsv", small.read_bytes())
    assert (later.space.settings.exclude_samples, later.calls["review"].tolist()) == (("S5",), ["rejected", "", ""])


def test_at_a_p_k_of_one_the_advice_is_not_about_gamma(small):
    tab = Tab().set("button_group", "Preset", "paper").set("select_slider", "Share of samples in a CNV (p_k)", 1.0)
    assert tab.calls.empty
    assert "p_k" in tab.app.info[0].value
    assert "Raise" not in tab.app.info[0].value


def test_changes_are_listed_and_settings_can_be_reset(small):
    tab = Tab().set("number_input", "Fewest probes in a call", 25)
    tab.opened["changes"] = True
    tab.run()
    assert [row[:2] for row in tab.component("changed calls")["rows"]] == [["went", "S0"], ["went", "S1"]]
    assert tab.press("Reset").space.settings == bard.Settings()
    assert [row[0] for row in tab.run().component("changed calls")["rows"]] == ["came", "came"]


def test_moving_the_mean_prior_ends_the_learning_and_there_is_a_way_back(small):
    tab, label = Tab(), "Size of a carrier's shift (mean prior)"
    assert tab.labelled("slider", label).value == pytest.approx(tab.space.cached.fit.mean_range, abs=0.006)
    assert not tab.set("slider", label, (0.3, 0.9)).labelled("toggle", "Learn the levels").value
    assert tab.set("toggle", "Learn the levels", True).space.settings == bard.Settings()


def test_every_reading_option_has_a_widget(small):
    kinds = ("selectbox", "multiselect", "toggle", "number_input", "text_input")
    app = Tab("data").app
    assert {setting.label for setting in READING.values()} <= {w.label for kind in kinds for w in app.get(kind)}


def test_data_without_positions_says_so_in_full_on_every_page(small):
    bare = table(noise(80, 2)).drop(columns=["chrom", "pos"]).to_csv(index=False).encode()
    tab = Tab("data").upload("data files", "bare.csv", bare).press("Replace")
    for page in ("explore", "sample", "review", "calls"):
        assert "the calls mean nothing" in tab.go(page).app.warning[0].value
        assert "bare" in tab.app.markdown[0].value


def test_fit_to_my_data_moves_the_sliders_and_can_be_undone(small):
    tab = Tab("model").press("Fit to my data")
    assert tab.labelled("select_slider", "CNV: mean length (probes)").value == pytest.approx(25, abs=6)
    assert not tab.space.outdated
    assert tab.press("Undo").space.settings == bard.Settings()


def titles(tab):
    return " ".join(chart["layout"].get("title", {}).get("text", "") for chart in tab.charts)


def test_calibration_names_each_source_of_truth(small):
    tab = Tab("calibration").set("number_input", "Loci of each kind", 1).set("text_input", "Lengths (probes)", "10")
    assert "planted" in titles(tab.press("Plant CNVs"))
    tab.set("button_group", "Source of truth", "Simulation").set("number_input", "Data sets", 2)
    tab.set("toggle", "Edit the scenario", True).set("number_input", "Probes", 400)
    assert "imulat" in titles(tab.press("Simulate"))
    assert "Outdated" in tab.set("number_input", "Probes", 500).app.warning[-1].value
    assert "The share of false calls is not known" in tab.app.warning[0].value
    tab.set("button_group", "Source of truth", "Known CNVs").upload("known", "known.bed", b"1\t100000\t120000\n")
    assert "known" in titles(tab.press("Check against them")).lower()
    opening = "0 of all 1 regions were missed, and 1 call matches none"
    assert any(opening in text.value.replace("\\", "") for text in tab.app.markdown)


def test_compare_lists_both_methods(small):
    tab = Tab("compare").set("selectbox", "PASS's threshold", "As many probes as BARD calls").press("Run PASS")
    assert tab.app.dataframe[0].value["method"].tolist() == ["BARD", "PASS"]
    assert tab.app.dataframe[1].value.query("found_by == 'both'")["bard_probes"].tolist() == [20, 30]


def test_replicates_from_the_bundle_from_uploads_and_from_pairs(small):
    tab = Tab("replicates").press("Compare them")
    assert len(tab.app.dataframe[0].value) == 6
    content = wide_table(bard.read(small)).to_csv(index=False).encode()
    tab.set("button_group", "Replicates", "My replicate data sets")
    tab.app.file_uploader(key="replicate files").set_value([(name, content, "text/csv") for name in ("a.csv", "b.csv")])
    assert tab.settle().press("Compare them").app.dataframe[0].value["dissimilarity"].tolist() == [0, 0]
    tab.set("button_group", "Replicates", "Pairs of samples in this cohort")
    assert any("Nobody" in info.value for info in tab.upload("pairs", "pairs.tsv", b"S0\tS1\nNobody\tS2\n").app.info)
    assert tab.press("Compare them").app.dataframe[0].value["dissimilarity"].iloc[0] == 0


def test_two_arrays_of_one_person_are_offered_as_replicates(small):
    random = np.random.default_rng(0)
    baf = random.binomial(2, 0.5, (3000, 12)) / 2
    baf[:, 7] = baf[:, 3]
    files = [
        table(m.round(3)).to_csv(index=False).encode()
        for m in (noise(3000, 12), (baf + noise(3000, 12, 0.02, 1)).clip(0, 1))
    ]
    tab = (
        Tab("data").upload("data files", "signal.csv", files[0]).press("Replace").upload("baf", "alleles.csv", files[1])
    )
    assert {"baf_spread", "heterozygosity"} <= set(tab.show("Quality").app.dataframe[0].value)
    tab.go("replicates").press("Compare them")
    assert tab.labelled("button_group", "Replicates").value == "Pairs of samples in this cohort"
    assert tab.app.dataframe[0].value[["first", "second"]].iloc[0].tolist() == ["S3", "S7"]


def test_one_sample_is_called_against_a_reference(small, tmp_path):
    bard.fit(bard.read(small)).save_reference(tmp_path / "array.ref")
    alone = wide_table(bard.read(small)).drop(columns=[f"S{k}" for k in range(1, 12)]).to_csv(index=False).encode()
    tab = Tab("data").upload("data files", "one.csv", alone).press("Replace").show("Reference")
    tab.upload("reference", "array.ref", (tmp_path / "array.ref").read_bytes())
    assert tab.space.cached.fit.data.reference is not None
    assert tab.calls["start"].tolist() == [101_000]
    assert tab.press("close reference 0").space.cached.fit.data.reference is None


def test_a_locus_shows_its_copy_numbers(small):
    tab = Tab("calls").set("button_group", "Table", "Loci")
    assert tab.column("n_carriers") == ["2", "1"]
    assert [bars["name"] for bars in tab.charts[0]["data"]] == ["1 copy (2)", "2 copies (10)"]
    assert tab.press("rejected").calls["review"].tolist() == ["rejected", "rejected", ""]


def test_huge_statistics_are_printed_short():
    def page():
        import pandas as pd

        from bard_engine.ui.widgets import table

        table(pd.DataFrame({"statistic": [2.82878519344751e31, 47.345, None]}))

    assert AppTest.from_function(page).run().dataframe[0].value["statistic"].tolist() == ["2.8e+31", "47.34", ""]


def test_a_quick_study(small):
    tab = Tab("studies").set("selectbox", "Study", "theorems").press("Run the study")
    assert len(tab.app.dataframe[0].value) >= 3


def test_markdown_in_names_is_escaped():
    assert literal("![x](a) <b>*y*</b>") == r"\!\[x\]\(a\) \<b\>\*y\*\<\/b\>"
