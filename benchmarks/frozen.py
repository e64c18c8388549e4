"""Freeze the results of every preset on the bundled and the public data, and see what a change does to them.

    PYTHONPATH=CHECKOUT python benchmarks/frozen.py freeze DIR [WORD...]
    python benchmarks/frozen.py compare DIR [WORD...]

Only the public interface is used, so CHECKOUT can be any release. Words choose the cases whose names hold them.
The exit status of `compare` is 1 unless every result is identical.
"""

from __future__ import annotations

import argparse
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bard_engine as bard

BUNDLED = Path(__file__).resolve().parents[1] / "sample_data"
PUBLIC = Path(__file__).resolve().parents[2] / "shared" / "data"
DEPTH = bard.ReadOptions(scale="depth")
# A name, its files, how they are read, and the presets to fit.
DATA: list[tuple[str, Path, dict[str, Any], tuple[str, ...]]] = [
    (
        "cohort",
        BUNDLED / "simulated_cohort.tsv.gz",
        {"baf": BUNDLED / "simulated_cohort_baf.tsv.gz", "sample_sheet": BUNDLED / "simulated_cohort_sheet.csv"},
        ("array", "depth", "tumour", "paper"),
    ),
    ("panel", BUNDLED / "simulated_panel.tsv.gz", {"options": DEPTH}, ("array", "depth", "tumour", "paper")),
    ("tumours", BUNDLED / "simulated_tumours.tsv.gz", {}, ("tumour",)),
    ("brge", PUBLIC / "brge_chr22_lrr.tsv.gz", {}, ("array", "paper")),
    ("brge+baf", PUBLIC / "brge_chr22_lrr.tsv.gz", {"baf": PUBLIC / "brge_chr22_baf.tsv.gz"}, ("array",)),
    ("trio", PUBLIC / "trio_lrr.tsv.gz", {"baf": PUBLIC / "trio_baf.tsv.gz"}, ("array",)),
    ("coriell", PUBLIC / "coriell15_log2.tsv.gz", {}, ("array", "tumour")),
    ("saas", PUBLIC / "saas_exome_log2.tsv.gz", {"baf": PUBLIC / "saas_exome_baf.tsv.gz"}, ("tumour",)),
    ("kg", PUBLIC / "kg_chr1p_depth.tsv.gz", {"options": DEPTH}, ("depth",)),
    ("codex2", PUBLIC / "codex2_counts.tsv.gz", {"options": DEPTH}, ("depth",)),
    ("convading", PUBLIC / "convading_depth.tsv.gz", {"options": DEPTH}, ("depth",)),
    ("exomedepth", PUBLIC / "exomedepth_counts.tsv.gz", {"options": DEPTH}, ("depth",)),
    ("parkinson", PUBLIC / "parkinson_depth.tsv.gz", {"options": DEPTH}, ("depth",)),
    ("juno", PUBLIC / "juno_counts.tsv.gz", {"options": DEPTH}, ("tumour",)),
    ("tsca", PUBLIC / "tsca_counts.tsv.gz", {"options": DEPTH}, ("tumour",)),
]
# These are also fitted from a store, and with their last few samples against a reference of the others.
ALSO_OTHERWISE = ("cohort", "panel", "brge", "convading")
NEW_SAMPLES = 4


def some_samples(cohort: bard.Cohort, columns: slice) -> bard.Cohort:
    baf = None if cohort.baf is None else cohort.baf[:, columns].copy()
    return replace(cohort, values=cohort.values[:, columns].copy(), samples=cohort.samples[columns], baf=baf)


def cases(folder: Path) -> Iterator[tuple[str, Callable[[], bard.Posterior]]]:
    def plain(path: Path, reading: dict[str, Any], settings: bard.Settings) -> bard.Posterior:
        return bard.fit(bard.read(path, **reading), settings)

    def stored(path: Path, reading: dict[str, Any], settings: bard.Settings) -> bard.Posterior:
        return bard.fit(bard.store(path, Path(tempfile.mkdtemp(dir=folder), "a.zarr"), **reading), settings)

    def referenced(path: Path, reading: dict[str, Any], settings: bard.Settings) -> bard.Posterior:
        cohort = bard.read(path, **reading)
        of_normals = bard.Settings(preset="depth" if cohort.is_depth else "array", sex_chromosomes=True)
        bard.fit(some_samples(cohort, slice(-NEW_SAMPLES)), of_normals).save_reference(folder / "a.ref")
        return bard.fit(some_samples(cohort, slice(-NEW_SAMPLES, None)), settings, reference=folder / "a.ref")

    for name, path, reading, presets in DATA:
        for preset in presets if path.exists() else ():
            settings = bard.Settings(preset=preset)
            yield f"{name} {preset}", partial(plain, path, reading, settings)
            if name in ALSO_OTHERWISE:
                settings = settings.replace(sex_chromosomes=True)
                yield f"{name} {preset} store", partial(stored, path, reading, settings)
                yield f"{name} {preset} reference", partial(referenced, path, reading, settings)


def outputs(posterior: bard.Posterior) -> dict[str, Any]:
    found = {name: getattr(posterior, name)() for name in ("calls", "regions", "loci", "quality", "genotypes")}
    found |= {"lenient calls": posterior.calls(100), "p_abnormal": posterior.p_abnormal, "notes": posterior.notes}
    found["cleaned"] = np.asarray(posterior.cleaned)[::7]
    for name in ("loh", "blind_spots", "segments", "recurrence"):
        try:
            found[name] = getattr(posterior, name)()
        except bard.BardError:
            found[name] = None
    return found


def are_identical(first: Any, second: Any) -> bool:
    if isinstance(first, pd.DataFrame):
        return first.equals(second)
    return np.array_equal(first, second, equal_nan=True) if isinstance(first, np.ndarray) else first == second


def calls_kept(before: pd.DataFrame, after: pd.DataFrame) -> int:
    """How many of the earlier calls overlap a later one of the same sample and type."""
    pairs = before.reset_index().merge(after, on=["sample", "chrom", "type"])
    return pairs.loc[(pairs["start_x"] <= pairs["end_y"]) & (pairs["start_y"] <= pairs["end_x"]), "index"].nunique()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=("freeze", "compare"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("words", nargs="*")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    identical = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, fit in cases(Path(scratch)):
            if arguments.words and not any(word in name for word in arguments.words):
                continue
            path = arguments.folder / f"{name}.pickle"
            now = outputs(fit())
            if arguments.action == "freeze":
                path.write_bytes(pickle.dumps(now))
                continue
            frozen = pickle.loads(path.read_bytes())
            changed = [part for part in frozen if not are_identical(frozen[part], now[part])]
            identical.append(not changed)
            if changed:
                counts = f"{calls_kept(frozen['calls'], now['calls'])} of {len(frozen['calls'])} calls stay"
                print(f"{name:28}{counts}, among {len(now['calls'])}. Changed: {', '.join(changed)}", flush=True)
    print(f"{sum(identical)} of {len(identical)} cases are identical." if identical else "Frozen.")
    return int(not all(identical))


if __name__ == "__main__":
    sys.exit(main())
