import bard_engine as bard


def test_a_sample_named_like_an_annotation_is_told_by_its_values(tmp_path):
    rows = [f"p{i}\t1\t{100 * i}\t{i}\t0.{i}\t-\t-0.{i}\t{(-1) ** i * 0.1}\t-0.2\n" for i in range(1, 9)]
    (tmp_path / "lrr.tsv").write_text(
        "Name\tChr\tPosition\tAddress\tWeight\tStrand\tMother\tIndex\tBuild\n" + "".join(rows)
    )
    assert bard.read(tmp_path / "lrr.tsv").samples == ("Mother", "Index", "Build")
