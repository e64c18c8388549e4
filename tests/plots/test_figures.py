"""Figures and navigation as plain functions."""

import numpy as np
import pytest
from helpers.cohorts import fitted, noise, table

import bard_engine as bard
from bard_engine.data import locus as loci
from bard_engine.data.builds import shipped_bands
from bard_engine.data.locus import GENOME, Locus
from bard_engine.io.saved.run_file import Run
from bard_engine.plots.binning import columns_of
from bard_engine.plots.detail import locus_detail
from bard_engine.plots.overview import genome_overview
from bard_engine.plots.report import html_report
from bard_engine.plots.viewer import genome_viewer
from bard_engine.plots.window import GenomeAxis
from bard_engine.results.calls import calls_of, results_of
from bard_engine.results.filters import Filter
from bard_engine.results.review import remarked, with_marks

NAMES = ["<b>x</b>", "007", "twin", "twin", *(f"S{k}" for k in range(8))]


@pytest.fixture(scope="module")
def posterior():
    values = noise(41_000, 12, sigma=0.06)
    values[20_010:20_013, 5] -= 0.55
    values[40_500:40_520, [0, 2, 3]] += 0.4
    pos = 1000 * np.append(np.arange(1, 40_001), np.arange(1, 1001))
    return fitted(table(values, np.repeat(["chr1", "chr2"], [40_000, 1000]), pos, NAMES))


def traces(figure, kind):
    return [trace for trace in figure.data if trace.type == kind]


@pytest.mark.parametrize("min_probes", [3, 10], ids=["called", "not called"])
def test_three_probes_stay_visible_on_a_whole_chromosome(posterior, min_probes):
    figure = genome_viewer(posterior, results_of(posterior, min_probes=min_probes), Locus("chr1", 1, 40_000_000))
    heatmap = next(trace for trace in traces(figure, "heatmap") if "S1" in trace.y)
    row = heatmap.z[list(heatmap.y).index("S1")]
    assert len(row) <= 450
    assert row.min() < -0.4
    assert heatmap.x[row.argmin()] < 20_012_000 < heatmap.x[row.argmin() + 1]
    assert np.mean(np.abs(heatmap.z) > 0.1) < 0.01


def test_zoomed_in_each_probe_is_a_column_and_carriers_come_first(posterior):
    view = Locus("chr2", 491_000, 530_000)
    figure = genome_viewer(posterior, results_of(posterior), view)
    carriers, others = traces(figure, "heatmap")
    assert sorted(carriers.y) == ["&lt;b&gt;x&lt;/b&gt;", "twin (1 of 2)", "twin (2 of 2)"]
    np.testing.assert_array_equal(others.z[0], posterior.cleaned[40_490:40_530, 1])
    assert carriers.zmin == -carriers.zmax
    (outlines,) = traces(figure, "bar")
    assert (set(outlines.base), set(outlines.x)) == ({500_500}, {20_000})
    assert max(next(trace for trace in figure.data if trace.name == "gain").y) == 0.25
    assert figure.layout.shapes[0].y0 == 0.75
    probabilities = traces(genome_viewer(posterior, results_of(posterior), view, mode="Probability"), "heatmap")[0]
    np.testing.assert_allclose(probabilities.z[:, [0, 20]], [[0, 1]] * 3, atol=0.01)


def test_a_window_without_probes_says_so(posterior):
    figure = genome_viewer(posterior, results_of(posterior), Locus("chr1", 1100, 1900))
    assert "No probes here" in figure.layout.annotations[0].text


def test_the_viewer_stays_small_with_thousands_of_samples():
    values = noise(1000, 2000)
    values[400:420, :600] -= 0.6
    wide = fitted(table(values))
    assert len(genome_viewer(wide, results_of(wide), Locus("1", 1, 1_000_000)).to_json()) < 3e6


def test_among_too_many_carriers_each_locus_shows_some():
    values = noise(1000, 1000)
    values[100:120, :320] -= 0.6
    values[800:820, 900] += 0.5
    wide = fitted(table(values))
    carriers = traces(genome_viewer(wide, results_of(wide), Locus("1", 1, 1_000_000)), "heatmap")[0]
    assert len(carriers.y) == 300 and carriers.y[-1] == wide.samples[900]


@pytest.mark.parametrize("seed", range(3))
def test_zoomed_out_the_grid_is_even_and_every_probe_lies_in_its_column(seed):
    generator = np.random.default_rng(seed)
    pos = np.cumsum(generator.choice([1, 300, 2000, 40_000, 900_000], 3000, p=[0.1, 0.5, 0.38, 0.019, 0.001]))
    fit = fitted(table(noise(3000, 2), "1", pos))
    for view in (Locus("1", 1, int(pos[-1])), Locus("1", int(pos[100]) - 7, int(pos[2900]) + 11)):
        columns, rows = columns_of(fit, view), view.rows(fit.data.cohort)
        own = columns.of_probe(np.arange(rows.start, rows.stop))
        assert (columns.edges[own] <= pos[rows]).all() and (pos[rows] < columns.edges[own + 1]).all()
        assert set(columns.evenly()) == set(range(len(columns.edges) - 1)) and len(columns.evenly()) <= 450


def test_the_overview_maps_back_to_the_genome(posterior):
    axis = GenomeAxis(posterior.data.cohort)
    gains = next(trace for trace in genome_overview(axis, calls_of(posterior)).figure().data if trace.name == "gain")
    peak = gains.x[gains.y.argmax()]
    place = axis.locus(peak - 100_000, peak + 100_000)
    assert place.chrom == "chr2"
    assert place.start < 501_000 < place.end


def test_the_overview_adds_nothing_up_across_a_border_and_has_a_scale():
    values = noise(2400, 12, sigma=0.05)
    values[80:100, 0] += 0.5
    values[100:120, 1] += 0.5
    fit = fitted(table(values, np.repeat([f"contig{k}" for k in range(24)], 100), np.tile(np.arange(1, 101), 24) * 997))
    assert calls_of(fit)["chrom"].tolist() == ["contig0", "contig1"]
    figure = genome_overview(GenomeAxis(fit.data.cohort), calls_of(fit)).figure()
    assert list(figure.layout.yaxis.ticktext) == ["1 with a loss", "0", "1 with a gain"]
    ticks = figure.layout.xaxis
    assert 8 < len(ticks.ticktext) < 24
    assert np.diff(ticks.tickvals).min() / ticks.range[1] * 850 > 5.6 * len("contig1")


def test_the_whole_genome_keeps_short_calls_and_pinned_rows_come_first(posterior):
    figure = genome_viewer(posterior, results_of(posterior), GENOME, pinned=[7])
    pinned, carriers, others = traces(figure, "heatmap")
    assert (list(pinned.y), len(carriers.y), len(others.y)) == (["S3"], 4, 7)
    assert figure.layout.meta["samples"]["y2"] == [7]
    assert np.nanmin(carriers.z[0]) < -0.4
    assert carriers.x[np.nanargmax(carriers.z[1])] > 40_000_000


def test_rejected_calls_are_hatched_and_not_counted(posterior):
    results = results_of(posterior)
    results = with_marks(results, remarked((), results.calls.tail(1), results.samples, "rejected"))
    figure = genome_viewer(posterior, results, Locus("chr2", 491_000, 530_000))
    assert {bars.name: len(bars.y) for bars in traces(figure, "bar")} == {"calls": 2, "rejected calls": 1}
    assert max(next(trace for trace in figure.data if trace.name == "gain").y) == pytest.approx(2 / 12)
    page = html_report(posterior, results, Run(posterior.settings)).decode()
    assert "3 calls and 2 regions in 12 samples x 41,000 probes, besides 1 rejected" in page
    assert page.count('<tr class="rejected">') == 1


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [("1p36.33", 1, 2_300_000), ("chr1p36", 1, 27_600_000), ("1p36.32p36.31", 2_300_001, 7_100_000)],
)
def test_the_locus_box_takes_bands(posterior, text, start, end):
    assert loci.find(text, posterior.data.cohort, bands=shipped_bands("GRCh38")) == ("chr1", start, end)
    with pytest.raises(bard.BardError, match="genome build"):
        loci.find(text, posterior.data.cohort)


def test_the_detail_shows_the_fitted_mean_and_draws(posterior):
    calls = calls_of(posterior)
    figure = locus_detail(posterior, results_of(posterior), calls.iloc[0]).figure()
    mean = next(trace for trace in figure.data if trace.name == "fitted mean")
    assert (list(mean.x[:2]), mean.y[0]) == ([20_011_000, 20_013_000], calls["mean_lrr"][0])
    assert set(range(30)) <= set(next(trace for trace in figure.data if trace.name == "draws").y)


def test_the_report_holds_the_filtered_calls_as_text(posterior):
    results = Filter(types=("gain",)).apply(results_of(posterior))
    page = html_report(posterior, results, Run(posterior.settings)).decode()
    assert "3 calls and 1 region in" in page
    assert "<td>&lt;b&gt;x&lt;/b&gt;</td>" in page
    assert "<b>x</b>" not in page
    assert '"showSendToCloud": false' in page
    assert "<script src" not in page


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("chr1:23,990,000-24,250,000", ("chr1", 23_990_000, 24_250_000)),
        (" 1: 24.5M - 24Mb", ("chr1", 24_000_000, 24_500_000)),
        ("chr1:4.1-4.3Mb", ("chr1", 4_100_000, 4_300_000)),
        ("chr1:1500-9kb", ("chr1", 1500, 9000)),
        ("CHR2 5000 9000", ("chr2", 5000, 9000)),
        ("2", ("chr2", 1000, 1_000_000)),
        ("P100", ("chr1", 76_000, 126_000)),
        ("2:1000", ("chr2", 1000, 27_000)),
    ],
)
def test_the_locus_box(posterior, text, expected):
    assert loci.find(text, posterior.data.cohort) == expected


@pytest.mark.parametrize("text", ["", "chr9:1-5", "2:5M-6M", "1:a-b"])
def test_a_place_that_is_not_there_is_refused(posterior, text):
    with pytest.raises(bard.BardError):
        loci.find(text, posterior.data.cohort)


def test_next_call_visits_each_stop_and_wraps_round(posterior):
    cohort, view, seen = posterior.data.cohort, Locus("chr1", 1, 40_000_000), []
    for _ in range(3):
        view = loci.next_stop(cohort, calls_of(posterior), view, 1)
        seen.append(view.chrom)
    assert seen == ["chr1", "chr2", "chr1"]
