import bard_engine as bard


def test_a_sample_named_like_an_annotation_is_told_by_its_values(tmp_path):
    rows = [f"p{i}\t1\t{100 * i}\t{i}\t0.{i}\t-\t-0.{i}\t{(-1) ** i * 0.1}\t-0.2\n" for i in range(1, 9)]
    (tmp_path / "lrr.tsv").write_text(
        "Name\tChr\tPosition\tAddress\tWeight\tStrand\tMother\tIndex\tBuild\n" + "".join(rows)
    )
    assert bard.read(tmp_path / "lrr.tsv").samples == ("Mother", "Index", "Build")


def test_a_warning_counts_every_probe_that_the_map_lacks(tmp_path):
    (tmp_path / "lrr.csv").write_text("probe,A\n" + "".join(f"p{i},{(-1) ** i * 0.1}\n" for i in range(1500)))
    (tmp_path / "map.csv").write_text("probe,chrom,pos\np0,1,10\np1,1,20\n")
    warnings = bard.read(tmp_path / "lrr.csv", probe_map=tmp_path / "map.csv").report.warnings
    assert any("p2, p3, p4 and 1,495 more" in warning for warning in warnings)
