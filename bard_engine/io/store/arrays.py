"""The Zarr arrays of a store. Zarr is imported only when one is used."""

from __future__ import annotations

import contextlib
import itertools
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bard_engine.data.lazy import LazyMatrix, as_slice
from bard_engine.errors import BardError
from bard_engine.io.store.manifest import MANIFEST, damaged

# Probes x samples: half a megabyte, which neither a window nor one sample's genome wastes much of.
CHUNK = (1024, 128)
# The ids' chunks keep their size as samples are added.
_IDS_PER_CHUNK = 4096
_STAMP = "group"


class StoredArray(NamedTuple):
    """An array of the write that the manifest calls `group`: in that folder still, or at the top of the store."""

    store: Path
    group: str
    name: str

    @property
    def folder(self) -> Path:
        waiting = self.store / self.group / self.name
        return waiting if waiting.is_dir() else self.store / self.name

    def create(self, shape: tuple[int, ...], dtype: Any) -> Any:
        """Every chunk has a checksum. A new array waits in its group's folder."""
        import zarr
        from zarr.codecs import BloscCodec, Crc32cCodec

        from bard_engine.io.store.flushed_files import FlushedFiles

        is_matrix = len(shape) == 2
        is_ids = self.name == "sample"
        zarr.create_array(
            FlushedFiles(self.store / self.group / self.name),
            shape=shape,
            dtype=dtype,
            chunks=CHUNK if is_matrix else (_IDS_PER_CHUNK,) if is_ids else shape,
            compressors=[BloscCodec(cname="lz4", shuffle="shuffle"), Crc32cCodec()],
            fill_value=np.nan if is_matrix else None,
            dimension_names=("probe", "sample") if is_matrix else ("sample",) if is_ids else ("probe",),
            overwrite=True,
        )
        self.stamp()
        return self.writable()

    def stamp(self) -> None:
        """Name the write that the array belongs to, and for xarray the arrays that place a matrix's rows."""
        array = self.writable()
        array.update_attributes(
            {_STAMP: self.group} | ({"coordinates": "chromosome pos end"} if array.ndim == 2 else {})
        )

    def writable(self) -> Any:
        """An empty chunk is written too, so that a lost one is noticed."""
        import zarr

        from bard_engine.io.store.flushed_files import FlushedFiles

        return zarr.open_array(FlushedFiles(self.folder), mode="r+").with_config({"write_empty_chunks": True})

    def write_column(self, values: np.ndarray) -> None:
        self.create(values.shape, str if values.dtype == object else values.dtype)[:] = values

    def read_column(self) -> np.ndarray:
        with self.opened() as array:
            self.check_chunks(array.shape, array.chunks)
            return np.asarray(array[:])

    def check_chunks(self, shape: tuple[int, ...], chunks: tuple[int, ...]) -> None:
        """Zarr would read a lost chunk as missing values."""
        folder = self.folder
        *outer, names = ([str(i) for i in range(-(-size // step))] for size, step in zip(shape, chunks, strict=True))
        for row in itertools.product(*outer):
            held = folder.joinpath("c", *row)
            if lost := sorted(set(names) - set(os.listdir(held) if held.is_dir() else ())):  # noqa: PTH208 (far faster)
                raise damaged(self.store, f"the chunk {'/'.join((self.name, 'c', *row, lost[0]))} is missing")

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        import zarr

        folder = self.folder
        try:
            self._check_place(folder)
            yield zarr.open_array(folder, mode="r")
            # A store that was replaced in the meantime has given other people's values, or none.
            self._check_place(folder)
        except BardError:
            raise
        except (OSError, ValueError, TypeError, LookupError, RuntimeError, AttributeError) as error:
            cause = "fails its checksum" if "checksum" in str(error) else f"cannot be read ({str(error)[:100]})"
            raise damaged(self.store, f"a part of {self.name} {cause}") from None

    def _check_place(self, folder: Path) -> None:
        if not folder.is_dir() or (folder.parent == self.store and _stamp_of(folder) != self.group):
            raise BardError(
                f"The array {self.name} of the store {self.store} is not there. If the store was replaced, open it "
                "again; on a cluster, every worker must see it under that path."
            )


def _stamp_of(folder: Path) -> str | None:
    return json.loads((folder / MANIFEST).read_bytes())["attributes"].get(_STAMP)


class StoredMatrix(LazyMatrix):
    """The first `shape[1]` columns of an array. Each read opens it afresh, so any process can."""

    def __init__(self, stored: StoredArray, shape: tuple[int, int], dtype: Any, digest: str, work: Path) -> None:
        self._stored = stored
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self.digest = digest
        self.work = work
        with stored.opened() as array:
            if array.shape[0] != shape[0] or array.shape[1] < shape[1] or array.dtype != dtype:
                raise damaged(stored.store, f"{stored.name} does not fit its probes and samples")
            stored.check_chunks(shape, array.chunks)

    def read(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        with self._stored.opened() as array:
            return array.oindex[as_slice(rows), as_slice(columns)]
