"""Figures of single people: BAF with its expected bands, the evidence for a call, and the printed report."""

import base64
import json
from dataclasses import replace

import numpy as np
import pytest
from helpers.cohorts import noise, table

import bard_engine as bard
from bard_engine.data.builds import shipped_bands
from bard_engine.data.locus import GENOME, Locus
from bard_engine.evaluation.calibration.result import reliability
from bard_engine.evaluation.scoring.tally import BINS
from bard_engine.inference.pipeline import fit_cohort
from bard_engine.io.reading import as_cohort
from bard_engine.io.saved.run_file import Run
from bard_engine.plots.clusters import copy_number_histogram
from bard_engine.plots.detail import locus_detail, others_figure
from bard_engine.plots.features import ideogram
from bard_engine.plots.person import expected_baf, people_figure
from bard_engine.plots.person_report import person_report
from bard_engine.plots.viewer import genome_viewer
from bard_engine.results.annotation import Annotation
from bard_engine.results.calls import results_of
from bard_engine.results.inheritance import relatives
from bard_engine.results.review import amended, with_marks

PEDIGREE = [("S0", "S1", "S2"), ("S3", "S1", "S2"), ("S4", "S1", "")]


@pytest.fixture(scope="module")
def fit():
    """S0, its father S1 and S5 lose probes 1000 to 1039, and S6 gains 5000 to 5059."""
    random, values = np.random.default_rng(1), noise(8000, 12, sigma=0.08)
    baf = random.binomial(2, 0.5, values.shape) / 2
    values[1000:1040, [0, 1, 5]] -= 0.5
    baf[1000:1040, [0, 1, 5]] = random.binomial(1, 0.5, (40, 3))
    values[5000:5060, 6] += 0.35
    baf[5000:5060, 6] = random.binomial(3, 0.5, 60) / 3
    cohort = as_cohort(table(values, np.repeat(["1", "2"], 4000), np.tile(np.arange(1, 4001), 2) * 1000))
    baf = (baf + random.normal(0, 0.02, baf.shape)).clip(0, 1)
    return fit_cohort(replace(cohort, baf=baf), bard.Settings(pedigree=PEDIGREE))


def named(sketch, name):
    """Through Plotly's own checks, which the app skips."""
    return [trace for trace in sketch.figure().data if trace.name == name]


def notes(sketch):
    return " ".join(note["text"] for note in sketch.layout["annotations"])


@pytest.mark.parametrize(
    ("copies", "share", "expected"),
    [
        (0, 1, []),
        (1, 1, [0, 1]),
        (3, 1, [1 / 3, 2 / 3]),
        (4, 1, [1 / 4, 1 / 2, 3 / 4]),
        (1, 0.3, [0.7 / 1.7, 1 / 1.7]),
        (3, 0.3, [1 / 2.3, 1.3 / 2.3]),
        (2, 0.3, [0.35, 0.65]),
    ],
)
def test_where_heterozygotes_are_expected(copies, share, expected):
    assert expected_baf(copies, share) == pytest.approx(expected)


def test_a_call_is_shown_cleaned_raw_and_with_baf_beside_its_parents(fit):
    results = results_of(fit)
    call, annotation = results.calls.query("sample == 'S0'").iloc[0], Annotation(bands=shipped_bands("hg38"))
    own = locus_detail(fit, results, call, annotation=annotation, height=560)
    assert own.layout["height"] == 560
    _, cleaned, _, raw = named(own, "LRR")
    rows = slice(call["first_index"], call["last_index"] + 1)
    np.testing.assert_array_equal(cleaned.customdata, fit.cleaned[rows, 0])
    np.testing.assert_array_equal(raw.customdata, fit.data.ratios.values[rows, 0])
    assert set(named(own, "expected BAF")[0].y[::3]) == {0, 1}
    assert list(named(own, "bands")[0].hovertext) == ["p36.33"]
    assert "a loss in this sample" in notes(own)
    others = others_figure(fit, results, call, height=560)
    assert "<b>S1</b>, father" in notes(others)
    assert "<b>S2</b>, mother" in notes(others)
    assert sorted(named(others, "calls")[0].y) == ["S1", "S5"]
    assert others_figure(fit, results, results.calls.query("sample == 'S6'").iloc[0]) is None


def test_a_whole_genome_is_an_image_with_the_calls_on_their_chromosome(fit):
    sketch = people_figure(fit, results_of(fit), {6: ""}, GENOME)
    assert [trace.type for trace in named(sketch, "LRR")] == ["heatmap", "scatter"]
    assert named(sketch, "fitted mean")[0].x[0] == pytest.approx(5_000_000, abs=3000)
    sent = next(trace for trace in json.loads(sketch.to_json())["data"] if trace["type"] == "heatmap")["z"]
    image = np.frombuffer(base64.b64decode(sent["bdata"]), sent["dtype"]).reshape(*map(int, sent["shape"].split(",")))
    np.testing.assert_array_equal(image, named(sketch, "LRR")[0].z)


def test_the_baf_mode_tells_a_loss_from_a_gain_from_neither(fit):
    def carriers(view):
        return next(t for t in genome_viewer(fit, results_of(fit), view, mode="BAF").data if t.type == "heatmap").z

    assert not carriers(Locus("1", 1_002_000, 1_039_000)).any()
    gained, normal = carriers(Locus("2", 1_002_000, 1_059_000)), carriers(Locus("2", 1, 100_000))
    assert (np.median(gained[gained > 0]), np.median(normal[normal > 0])) == pytest.approx((1 / 3, 0.49), abs=0.02)


def test_the_report_is_of_one_person_and_keeps_text_as_text(fit):
    results = results_of(fit)
    marks = amended((), results.calls.query("sample == 'S0'"), results.samples, comment="<img src=x>")
    page = person_report(fit, with_marks(results, marks), Run(fit.settings), 0).decode().partition("<body>")[2]
    assert "1 loss and 0 gains" in page
    assert "<td>&lt;img src=x&gt;</td>" in page
    assert "<img" not in page
    assert "Father: S1. Mother: S2." in page
    assert "S5\\u003c" not in page
    assert "S1\\u003c" in page


def test_relatives():
    samples = [f"S{k}" for k in range(6)]
    assert relatives(PEDIGREE, samples, 0) == {1: "father", 2: "mother", 3: "sibling", 4: "half sibling"}
    assert relatives(PEDIGREE, samples, 2) == {0: "child", 1: "partner", 3: "child"}
    assert relatives(PEDIGREE, samples, 5) == {}


def test_the_histogram_of_a_locus_counts_each_copy_number():
    figure = copy_number_histogram(np.array([0, 0.01, -0.5, -3, -0.25, np.nan]), np.array([2, 2, 1, 0, -1, -1]))
    assert [bars.name for bars in figure.data] == ["unsure (1)", "0 copies (1)", "1 copy (1)", "2 copies (2)"]


def test_the_ideogram_spans_its_chromosome_and_marks_the_centromere():
    (bands,) = ideogram(shipped_bands("GRCh38"), Locus("22", 19_000_000, 21_000_000)).figure().data
    assert bands.base[-1] + bands.x[-1] == 50_818_468
    assert [text for text in bands.hovertext if "centromere" in text] == ["p11.1 (centromere)", "q11.1 (centromere)"]


def test_thin_bins_of_a_calibration_are_pooled():
    counts = np.zeros(BINS)
    counts[[0, 2, 3, 5, -2, -1]] = 1000, 2, 4, 30, 1, 3
    middles = (np.arange(BINS) + 0.5) / BINS
    bins = reliability(np.column_stack([counts, counts * middles, counts * middles, 0 * counts])[None], 0).bins
    assert bins["count"].tolist() == [1000, 40]
    assert (bins["low"].tolist(), bins["high"].tolist()) == ([0, 1 / BINS], [1 / BINS, 1])
