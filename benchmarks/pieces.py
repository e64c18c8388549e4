"""CPU time of a run's kept pieces in their own format, and what Zarr would take for the same work.

    python benchmarks/pieces.py [--probes 10000] [--samples 2000]

Zarr gets checksums and no compression, which is its fastest safe form. The reads are served from the system's cache.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec

from bard_engine.data.disk_matrix import DiskMatrix
from bard_engine.normalise.kept_pieces import KeptPiece

ZARR_CHUNKS = [(1024, 128), (4096, 32), (1024, 32), (256, 256)]
WINDOW_PROBES = 200
CALL_PROBES = 30
ROUNDS = 3


def cpu_seconds(work: Callable[[], object]) -> float:
    """The least of a few rounds, over all the process's threads."""
    seconds = []
    for _ in range(ROUNDS):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def timings(write: Callable[[], object], matrix: Any) -> dict[str, float]:
    """A sample's genome is its column of each piece, so one piece gives the ratio."""
    middle = matrix.shape[0] // 2
    return {
        "write a piece": cpu_seconds(write),
        "read a piece": cpu_seconds(lambda: matrix[:, :]),
        "read a window": cpu_seconds(lambda: matrix[middle : middle + WINDOW_PROBES, :]),
        "read a sample": cpu_seconds(lambda: matrix[:, matrix.shape[1] // 2]),
        "read a call": cpu_seconds(lambda: matrix[middle : middle + CALL_PROBES, matrix.shape[1] // 2]),
    }


def zarr_timings(folder: Path, values: np.ndarray, chunks: tuple[int, int]) -> dict[str, float]:
    array = zarr.create_array(
        folder,
        shape=values.shape,
        dtype=values.dtype,
        chunks=chunks,
        compressors=[Crc32cCodec()],
        overwrite=True,
        config={"write_empty_chunks": True},
    )
    return timings(lambda: array.set_basic_selection(..., values), array)


def compare(folder: Path, probes: int, samples: int) -> None:
    values = np.random.default_rng(0).standard_normal((probes, samples), np.float32)
    kept = KeptPiece(folder, 0, (probes, samples), {"values": np.float32}).matrices()["values"]
    own = timings(lambda: kept.save(values, kept.path), kept)
    plain = DiskMatrix(folder / "plain", kept.shape, kept.dtype, kept.height)
    others = {"No checksums": timings(lambda: plain.write(np.arange(probes), np.arange(samples), values), plain)}
    for chunks in ZARR_CHUNKS:
        others[f"Zarr, {chunks[0]} x {chunks[1]}"] = zarr_timings(folder / "zarr", values, chunks)
    print(" " * 18 + "".join(f"{task:>15}" for task in own))
    print(f"{'Kept piece':18}" + "".join(f"{1000 * seconds:12.2f} ms" for seconds in own.values()))
    for name, other in others.items():
        print(f"{name:18}" + "".join(f"{other[task] / own[task]:13.1f} x" for task in own))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--probes", type=int, default=10_000)
    parser.add_argument("--samples", type=int, default=2000)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        compare(Path(temporary), given.probes, given.samples)
