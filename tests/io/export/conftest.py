import numpy as np
import pandas as pd
import pytest

from bard_engine.results.record import CALL_COLUMNS, REGION_COLUMNS, Results

KNOWN_PROBES = [("a0", "1", 500), ("a", "1", 1001), ("m", "1", 1500), ("b", "1", 2000), ("b1", "1", 2600)]
# Sample index, first probe, last probe, copy number.
KNOWN_CALL = (0, 1, 3, 1)


def build_results(calls=(KNOWN_CALL,), probes=KNOWN_PROBES, samples=("S1", "S2"), p_abnormal=None, **fields):
    """Probes are (name, chrom, pos) or (name, chrom, pos, end). Each call also makes a region."""
    table = pd.DataFrame([(*probe[:3], probe[-1]) for probe in probes], columns=["probe", "chrom", "pos", "end"])
    table["chrom"] = table["chrom"].astype("category")
    rows, track = [], np.zeros(len(table))
    for sample, first, last, copies in calls:
        start, end, loss = table["pos"][first], table["end"][last], copies < 2
        track[first : last + 1] = 0.98
        rows.append(
            {
                "sample": samples[sample],
                "chrom": table["chrom"][first],
                "start": start,
                "end": end,
                "type": "loss" if loss else "gain",
                "n_probes": last - first + 1,
                "mean_lrr": -0.5 if loss else 0.4,
                "copy_number": copies,
                "probability": 0.98,
                "start_low": max(start - 501, 1),
                "start_high": start,
                "end_low": end,
                "end_high": end + 600,
                "first_probe": table["probe"][first],
                "last_probe": table["probe"][last],
                "sample_index": sample,
                "first_index": first,
                "last_index": last,
                "cell_fraction": 1.0,
                "inheritance": "",
                "locus": f"cnv_{table['chrom'][first]}_{start}_{end}",
                "sample_flag": "wavy",
                "n_loss": int(loss),
                "n_gain": int(not loss),
            }
        )
    return Results(
        probes=table,
        samples=tuple(samples),
        p_abnormal=track if p_abnormal is None else np.array(p_abnormal),
        regions=pd.DataFrame(rows, columns=list(REGION_COLUMNS)).drop_duplicates(["chrom", "start"]),
        calls=pd.DataFrame(rows, columns=list(CALL_COLUMNS)),
        quality=pd.DataFrame({"sample": list(samples), "sigma": 0.125, "noisy": False}),
        **fields,
    )


@pytest.fixture
def make_results():
    return build_results


@pytest.fixture
def read_vcf(tmp_path, capfd):
    """Header and records through htslib, which must have nothing to warn about."""
    import pysam

    def read(files):
        path = tmp_path / "calls.vcf"
        path.write_bytes(files["calls.vcf"])
        with pysam.VariantFile(path) as vcf:
            header, records = vcf.header, list(vcf)
        assert capfd.readouterr().err == ""
        return header, records

    return read
