"""A sample sheet that is named together with the data."""

import pytest
from helpers.cohorts import write_cohort

import bard_engine as bard


@pytest.mark.parametrize(
    ("header", "row"),
    [("id,site", "S{k},north"), ("id,site,age", "S{k},north,3{k}"), ("sample,batch,age,sex", "S{k},p1,3{k}.5,M")],
)
def test_it_is_the_sheet_and_no_part_of_the_data(tmp_path, header, row):
    data = write_cohort(tmp_path / "lrr.tsv")
    (tmp_path / "people.csv").write_text("\n".join([header, *(row.format(k=k) for k in range(12))]))
    cohort = bard.read([tmp_path / "people.csv", data])
    assert cohort.sample_sheet.headings == tuple(header.split(",")[1:])
    assert (cohort.values.shape, cohort.report.files) == ((600, 12), bard.read(data).report.files)


def test_a_shorter_long_table_of_the_same_samples_stays_signal(tmp_path):
    for name, probes in (("a", range(30)), ("b", range(30, 40))):
        rows = [f"S{k},p{probe},{(probe % 5 - 2) / 20}" for k in range(3) for probe in probes]
        (tmp_path / f"{name}.csv").write_text("\n".join(["sample,probe,lrr", *rows]))
    cohort = bard.read([tmp_path / "a.csv", tmp_path / "b.csv"])
    assert (cohort.sample_sheet, len(cohort.probes)) == (None, 40)
