"""Tables with one row per sample and probe, pivoted as they stream past."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bard_engine.data.import_report import listing
from bard_engine.errors import BardError
from bard_engine.io.formats.part import Layout, Part, as_baf, place_names, probe_frame, unnamed
from bard_engine.io.text.matrices import Scratch, lengthened, side_by_side, spilled
from bard_engine.io.text.table import Chunk, Table
from bard_engine.settings import FLAG

BATCH_ROWS = 50_000
_MIN_PROBES_IN_STEP = 100
_MOST_RERUNS = 50


def read_long(table: Table, layout: Layout, stem: str) -> Part:
    pivot = _Pivot(table, layout)
    pending: list[Chunk] = []
    rows = 0
    for chunk in table.chunks(layout.selection()):
        if not pending and pivot.add_if_in_step(chunk):
            continue
        pending.append(chunk)
        rows += len(chunk.values)
        # Each batch visits the known probes and samples again, so it must outgrow them for the time to stay linear.
        if rows >= max(BATCH_ROWS, 2 * len(pivot.keys), 200 * len(pivot.series)):
            pivot.add(pending)
            pending, rows = [], 0
    if pending:
        pivot.add(pending)
    return pivot.finish(stem)


class _Series:
    """One sample's values by probe number, and apart from them its second and later values for a probe."""

    def __init__(self, has_baf: bool, scratch: Scratch | None) -> None:
        self.scratch = scratch
        self.values = spilled(np.empty((0, 1), np.float32), scratch)
        self.baf = spilled(np.empty((0, 1), np.float16), scratch) if has_baf else None
        self.seen = spilled(np.empty((0, 1), bool), scratch)
        self.count = 0
        self.repeats: list[tuple[np.ndarray, np.ndarray]] = []

    def _grow(self, length: int) -> None:
        if length > len(self.values):
            length = max(length, len(self.values) * 5 // 4)
            self.values, self.seen = lengthened(self.values, length, np.nan), lengthened(self.seen, length, False)
            if self.baf is not None:
                self.baf = lengthened(self.baf, length, np.nan)

    def _store(self, probes: slice | np.ndarray, values: np.ndarray) -> None:
        self.values[probes, 0] = values[:, 0]
        self.seen[probes, 0] = True
        self.count += len(values)
        if self.baf is not None:
            self.baf[probes, 0] = as_baf(values[:, 1])

    def put_run(self, first: int, values: np.ndarray) -> None:
        """Rows of signal and any BAF, for consecutive probes."""
        stop = first + len(values)
        self._grow(stop)
        if self.seen[first:stop].any():
            self.put(np.arange(first, stop), values)
        else:
            self._store(slice(first, stop), values)

    def put(self, probes: np.ndarray, values: np.ndarray) -> None:
        self._grow(int(probes.max()) + 1)
        repeated = self.seen[probes, 0]
        if not (np.diff(probes) > 0).all():
            repeated |= pd.Index(probes).duplicated()
        if repeated.any():
            self.repeats.append((probes[repeated], values[repeated]))
            probes, values = probes[~repeated], values[~repeated]
        self._store(probes, values)

    def reruns(self) -> tuple[list[_Series], int]:
        """Repeats that cover most probes, as further arrays under the same id; and the number of stray repeats."""
        if not self.repeats:
            return [], 0
        probes, values = map(np.concatenate, zip(*self.repeats, strict=True))
        turn = pd.Series(probes).groupby(probes).cumcount().to_numpy()
        sizes = np.bincount(turn)
        whole = int(np.count_nonzero(2 * sizes > max(self.count, 2)))
        reruns = [_Series(self.baf is not None, self.scratch) for _ in range(whole)]
        for rerun, rows in zip(
            reruns, np.split(np.argsort(turn, kind="stable"), np.cumsum(sizes[:whole])), strict=False
        ):
            rerun.put(probes[rows], values[rows])
        return reruns, int(sizes[whole:].sum())


class _Pivot:
    def __init__(self, table: Table, layout: Layout) -> None:
        self.table = table
        self.layout = layout
        assert layout.roles.sample is not None
        self.sample_column = layout.roles.sample
        self.positions = np.empty(0, np.int64)
        self.keys = pa.array([], pa.large_string())
        self.probes = pd.DataFrame()
        self.series: dict[str, _Series] = {}
        self.moved = 0
        self.next_probe = 0

    def add(self, chunks: list[Chunk]) -> None:
        rows = probe_frame(chunks, self.layout.roles, self.layout.zero_based)
        probes = self._number_probes(rows)
        self.table.context.check_probes(self.table.name, len(self.keys))
        values = np.concatenate([chunk.values for chunk in chunks])
        ids = pc.dictionary_encode(pa.concat_arrays([chunk.text[self.sample_column] for chunk in chunks]))
        self.table.context.check_columns(self.table.name, max(len(self.series), len(ids.dictionary)), "samples")
        samples = ids.indices.to_numpy()
        groups = np.split(np.argsort(samples, kind="stable"), np.cumsum(np.bincount(samples))[:-1])
        for sample, group in zip(ids.dictionary.to_pylist(), groups, strict=True):
            self._series_of(sample).put(probes[group], values[group])
        self._check_repeats()
        if "pos" in rows:
            self.positions = self.probes["pos"].to_numpy()
            self.moved += int(np.count_nonzero(self.positions[probes] != rows["pos"].to_numpy()))
        self.next_probe = int(probes[-1]) + 1

    def add_if_in_step(self, chunk: Chunk) -> bool:
        """Reports list the same probes in the same order for every sample, which comparisons confirm cheaply."""
        roles, known = self.layout.roles, len(self.keys)
        if roles.probe is None or roles.end is not None or known < _MIN_PROBES_IN_STEP:
            return False
        names, ids = chunk.text[roles.probe].cast(pa.large_string()), chunk.text[self.sample_column]
        runs, done, first = [], 0, self.next_probe % known
        while done < len(names):
            length = min(known - first, len(names) - done)
            rows, probes = slice(done, done + length), slice(first, first + length)
            if not (
                names[rows].equals(self.keys[probes])
                and ids.slice(done + 1, length - 1).equals(ids.slice(done, length - 1))
                and (roles.pos is None or np.array_equal(chunk.positions[roles.pos][rows], self.positions[probes]))
            ):
                return False
            runs.append((ids[done].as_py(), first, chunk.values[rows]))
            done, first = done + length, 0
        for sample, first, values in runs:
            self._series_of(sample).put_run(first, values)
            self.next_probe = first + len(values)
        self._check_repeats()
        return True

    def _check_repeats(self) -> None:
        """Rows that repeat a sample and probe are kept until the end, and so need a limit of their own."""
        repeats = sum(len(probes) for series in self.series.values() for probes, _ in series.repeats)
        if repeats > max(_MOST_RERUNS * len(self.keys) * len(self.series), BATCH_ROWS):
            raise BardError(
                f"{self.table.name} repeats its rows of sample and probe over {_MOST_RERUNS} times. "
                f"Name the columns that tell them apart with {FLAG.sample_column} and {FLAG.probe_column}."
            )

    def _series_of(self, sample: str) -> _Series:
        if sample not in self.series:
            self.series[sample] = _Series(bool(self.layout.baf), self.table.context.scratch)
        self.table.context.check_cells(self.table.name, len(self.keys) * len(self.series))
        self.table.context.check_columns(self.table.name, len(self.series), "samples")
        return self.series[sample]

    def _number_probes(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's probe, numbered in order of first appearance."""
        names = rows["probe"] if "probe" in rows else place_names(rows)
        if "probe" in rows and "chrom" in rows and "end" in rows:
            # Targets often bear their gene's name, which does not tell them apart.
            names = names + "\t" + place_names(rows)
        elif "probe" in rows and "chrom" in rows and "pos" in rows and (blank := unnamed(rows)).any():
            names = names.where(~blank, place_names(rows))
        known = len(self.keys)
        pieces = pa.chunked_array(pa.array(names)).cast(pa.large_string()).chunks
        encoded = pc.dictionary_encode(pa.concat_arrays([self.keys, *pieces]))
        self.keys = encoded.dictionary
        numbers = encoded.indices.to_numpy()[known:]
        if len(self.keys) > known:
            highest = np.maximum.accumulate(np.maximum(numbers, known - 1))
            new = rows[np.diff(highest, prepend=known - 1) > 0]
            self.probes = pd.concat([self.probes, new] if known else [new], ignore_index=True)
        return numbers

    def finish(self, stem: str) -> Part:
        report = self.table.context.report
        columns: list[tuple[str, _Series]] = []
        strays: dict[str, int] = {}
        for sample, series in self.series.items():
            reruns, strays[sample] = series.reruns()
            columns += [(sample or stem, each) for each in (series, *reruns)]
        self.table.context.check_cells(self.table.name, len(self.keys) * len(columns))
        values = side_by_side([series.values for _, series in columns], len(self.keys))
        absent = [(sample, len(self.keys) - series.count) for sample, series in columns]
        report.count("absent (sample, probe) pairs", sum(number for _, number in absent))
        report.count("repeated (sample, probe) pairs", sum(strays.values()))
        if lacking := [sample for sample, number in absent if number]:
            report.warn(f"Some samples lack rows for some probes, which count as missing: {listing(lacking)}.")
        if repeating := [sample for sample, number in strays.items() if number]:
            report.warn(f"Some probes are repeated within a sample; the first value was kept: {listing(repeating)}.")
        if "" in self.series:
            report.warn(f"Rows of {self.table.name} without a sample id were given the id {stem!r}.")
        if self.moved:
            report.count("rows that give a probe another position", self.moved)
            report.warn(f"{self.table.name} gives some probes more than one position; the first was kept.")
        samples = [sample for sample, _ in columns]
        alleles = [series.baf for _, series in columns if series.baf is not None]
        baf = side_by_side(alleles, len(self.keys)) if alleles else None
        return Part(self.table.name, self.layout.name, self.probes, values, samples, self.layout.scale, baf)
