"""The Zarr arrays of a store. Only this module imports Zarr, and only when it is used."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bard_engine.data.lazy import LazyMatrix, as_slice
from bard_engine.errors import BardError
from bard_engine.io.zarr_store.manifest import damaged

# Probes x samples: half a megabyte, which neither a window nor one sample's genome wastes much of.
CHUNK = (1024, 128)


def create_group(folder: Path) -> None:
    import zarr

    zarr.create_group(folder)


def create_array(folder: Path, shape: tuple[int, ...], dtype: Any) -> Any:
    """Every chunk has a checksum, and an empty one is written too, so that a lost one is noticed."""
    import zarr
    from zarr.codecs import BloscCodec, Crc32cCodec

    zarr.create_array(
        folder,
        shape=shape,
        dtype=dtype,
        chunks=CHUNK if len(shape) == 2 else shape,
        compressors=[BloscCodec(cname="lz4", shuffle="shuffle"), Crc32cCodec()],
        fill_value=np.nan if len(shape) == 2 else None,
        dimension_names=("probe", "sample")[: len(shape)],
        overwrite=True,
    )
    return writable_array(folder)


def writable_array(folder: Path) -> Any:
    import zarr

    return zarr.open_array(folder, mode="r+").with_config({"write_empty_chunks": True})


def write_column(folder: Path, values: np.ndarray) -> None:
    create_array(folder, values.shape, str if values.dtype == object else values.dtype)[:] = values


def read_column(folder: Path) -> np.ndarray:
    with _opened(folder) as array:
        _check_chunks(folder, array.shape, array.chunks)
        return np.asarray(array[:])


class StoredMatrix(LazyMatrix):
    """The first `shape[1]` columns of an array. Each read opens it afresh, so any process can."""

    def __init__(self, folder: Path, shape: tuple[int, int], dtype: Any, digest: str, work: Path) -> None:
        self._folder, self.shape, self.dtype, self.digest, self.work = folder, shape, np.dtype(dtype), digest, work
        with _opened(folder) as array:
            if array.shape[0] != shape[0] or array.shape[1] < shape[1] or array.dtype != dtype:
                raise damaged(folder.parents[1], f"{folder.name} does not fit its probes and samples")
            _check_chunks(folder, shape, array.chunks)

    def read(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        with _opened(self._folder) as array:
            return array.oindex[as_slice(rows), as_slice(columns)]


def _check_chunks(folder: Path, shape: tuple[int, ...], chunks: tuple[int, ...]) -> None:
    """Zarr would read a lost chunk as missing values."""
    *outer, names = ([str(i) for i in range(-(-size // step))] for size, step in zip(shape, chunks, strict=True))
    for row in itertools.product(*outer):
        held = folder.joinpath("c", *row)
        if lost := sorted(set(names) - set(os.listdir(held) if held.is_dir() else ())):  # noqa: PTH208 (far faster)
            raise damaged(folder.parents[1], f"the chunk {'/'.join((folder.name, 'c', *row, lost[0]))} is missing")


@contextlib.contextmanager
def _opened(folder: Path) -> Iterator[Any]:
    import zarr

    if not folder.parent.is_dir():
        raise BardError(
            f"The arrays of the store {folder.parents[1]} are not there. If it was replaced, open it again; "
            "on a cluster, every worker must see it under that path."
        )
    try:
        yield zarr.open_array(folder, mode="r")
    except BardError:
        raise
    except (OSError, ValueError, TypeError, LookupError, RuntimeError) as error:
        cause = "fails its checksum" if "checksum" in str(error) else f"cannot be read ({str(error)[:100]})"
        raise damaged(folder.parents[1], f"a part of {folder.name} {cause}") from None
