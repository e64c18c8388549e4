"""A store as a Cohort whose matrices stay on disk."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import platformdirs

from bard_engine.data.allele_depths import unpacked_depths
from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import ImportReport
from bard_engine.data.lazy import Matrix
from bard_engine.data.sample_sheet import SampleSheet
from bard_engine.errors import BardError
from bard_engine.io.store.arrays import StoredArray, StoredMatrix
from bard_engine.io.store.manifest import is_store, read_manifest

WORK_VARIABLE = "BARD_WORK"


def store_among(inputs: Sequence[object]) -> Path | None:
    """The store, if that is what the input is."""
    given = [item for item in inputs if isinstance(item, str | os.PathLike) and os.fspath(item)]
    paths = [Path(os.path.expanduser(item)) for item in given]  # noqa: PTH111 (Path.expanduser raises on ~$book.xlsx)
    stores = [path for path in paths if is_store(path)]
    if stores and len(inputs) > 1:
        raise BardError(
            f"{stores[0].name} is a store, which is read on its own. Add the rest to it with `bard store --add`."
        )
    return stores[0] if stores else None


def open_store(path: Path) -> Cohort:
    if (manifest := read_manifest(path)) is None:
        raise BardError(f"The store {path} was never finished. Run `bard store` again.")
    path = path.resolve()

    def column(name: str) -> np.ndarray:
        return StoredArray(path, manifest.group, name).read_column()

    if manifest.version == 1:
        codes = column("chrom")
    else:
        codes = pd.Index(manifest.chromosomes).get_indexer(pd.Index(column("chromosome").astype(object)))
    probes = pd.DataFrame(
        {
            "probe": pd.array(column("probe").astype(object), "str"),
            "chrom": pd.Categorical.from_codes(codes, pd.Index(manifest.chromosomes)),
            "pos": column("pos"),
            "end": column("end"),
        }
    )
    shape, work = (len(probes), len(manifest.samples)), _work_folder(path)

    def matrix(name: str, dtype: type) -> Matrix:
        return StoredMatrix(StoredArray(path, manifest.group, name), shape, dtype, manifest.digest + name, work)

    baf = matrix("baf", np.float16) if manifest.has_baf else None
    depths = matrix("allele_depth", np.float16) if manifest.has_allele_depths else None
    if baf is not None and manifest.version == 2:
        depths = unpacked_depths(baf)
    return Cohort(
        matrix("lrr", np.float32),
        probes,
        tuple(manifest.samples),
        manifest.has_positions,
        ImportReport(**manifest.report),
        baf,
        column("allele_frequency") if manifest.has_frequencies else None,
        manifest.is_depth,
        earlier_keys=tuple(manifest.earlier_keys),
        sample_sheet=SampleSheet.from_dict(manifest.sample_sheet) if manifest.sample_sheet else None,
        allele_depths=depths,
    )


def _work_folder(path: Path) -> Path:
    """Beside the store, where a cluster's workers find it too. The store itself is never written by a run."""
    beside = path.with_name(f"{path.name}.work")
    if chosen := os.environ.get(WORK_VARIABLE):
        return Path(chosen).absolute() / beside.name
    if os.access(beside if beside.exists() else beside.parent, os.W_OK):
        return beside
    return platformdirs.user_cache_path("bard-cnv") / "work" / beside.name
