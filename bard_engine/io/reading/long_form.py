"""Tables with one row per sample and probe, pivoted as they stream past."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bard_engine.import_report import listing
from bard_engine.io.reading.layouts import Layout
from bard_engine.io.reading.part import Part, place_names, probe_frame, text_series, unnamed
from bard_engine.io.reading.table import Chunk, Selection, Table

BATCH_ROWS = 1_000_000


def read_long(table: Table, layout: Layout, stem: str) -> Part:
    pivot = _Pivot(table, layout)
    pending: list[Chunk] = []
    rows = 0
    for chunk in table.chunks(Selection(layout.roles.text(), layout.roles.positions(), layout.values)):
        pending.append(chunk)
        rows += len(chunk.values)
        # Each batch hashes the known probes again, so it must outgrow them for the time to stay linear.
        if rows >= max(BATCH_ROWS, 2 * len(pivot.keys)):
            pivot.add(pending)
            pending, rows = [], 0
    if pending:
        pivot.add(pending)
    return pivot.finish(stem)


class _Series:
    """One sample's values by probe number, and apart from them its second and later values for a probe."""

    def __init__(self) -> None:
        self.values = np.empty(0, np.float32)
        self.seen = np.empty(0, bool)
        self.repeats: list[tuple[np.ndarray, np.ndarray]] = []

    def put(self, probes: np.ndarray, values: np.ndarray) -> None:
        if (more := int(probes.max()) + 1 - len(self.values)) > 0:
            self.values = np.concatenate([self.values, np.full(more, np.nan, np.float32)])
            self.seen = np.concatenate([self.seen, np.zeros(more, bool)])
        repeated = self.seen[probes]
        if not (np.diff(probes) > 0).all():
            repeated |= pd.Index(probes).duplicated()
        if repeated.any():
            self.repeats.append((probes[repeated], values[repeated]))
            probes, values = probes[~repeated], values[~repeated]
        self.values[probes] = values
        self.seen[probes] = True

    def reruns(self) -> tuple[list[_Series], int]:
        """Repeats that cover most probes, as further arrays under the same id; and the number of stray repeats."""
        if not self.repeats:
            return [], 0
        probes, values = map(np.concatenate, zip(*self.repeats, strict=True))
        turn = pd.Series(probes).groupby(probes).cumcount().to_numpy()
        sizes = np.bincount(turn)
        whole = int(np.count_nonzero(2 * sizes > max(int(self.seen.sum()), 2)))
        reruns = [_Series() for _ in range(whole)]
        for rerun, rows in zip(
            reruns, np.split(np.argsort(turn, kind="stable"), np.cumsum(sizes[:whole])), strict=False
        ):
            rerun.put(probes[rows], values[rows])
        return reruns, int(sizes[whole:].sum())


class _Pivot:
    def __init__(self, table: Table, layout: Layout) -> None:
        self.table = table
        self.layout = layout
        self.keys = pa.array([], pa.large_string())
        self.probes = pd.DataFrame()
        self.series: dict[str, _Series] = {}
        self.moved = 0

    def add(self, chunks: list[Chunk]) -> None:
        roles = self.layout.roles
        assert roles.sample is not None
        probes = self._number_probes(probe_frame(chunks, roles, self.layout.zero_based))
        samples, ids = pd.factorize(text_series([chunk.text[roles.sample] for chunk in chunks]))
        self.table.context.check_cells(self.table.name, len(self.keys) * len(self.series.keys() | set(ids)))
        values = np.concatenate([chunk.values[:, 0] for chunk in chunks])
        by_sample = np.split(np.argsort(samples, kind="stable"), np.cumsum(np.bincount(samples))[:-1])
        for sample, rows in zip(ids, by_sample, strict=True):
            self.series.setdefault(sample, _Series()).put(probes[rows], values[rows])

    def _number_probes(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's probe, numbered in order of first appearance."""
        names = rows["probe"] if "probe" in rows else place_names(rows)
        if "probe" in rows and "chrom" in rows and "pos" in rows and (blank := unnamed(rows)).any():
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
        if "pos" in rows:
            self.moved += int(np.count_nonzero(self.probes["pos"].to_numpy()[numbers] != rows["pos"].to_numpy()))
        return numbers

    def finish(self, stem: str) -> Part:
        report = self.table.context.report
        columns: list[tuple[str, _Series]] = []
        strays: dict[str, int] = {}
        for sample, series in self.series.items():
            reruns, strays[sample] = series.reruns()
            columns += [(sample or stem, each) for each in (series, *reruns)]
        self.table.context.check_cells(self.table.name, len(self.keys) * len(columns))
        values = np.full((len(self.keys), len(columns)), np.nan, np.float32)
        for k, (_, series) in enumerate(columns):
            values[: len(series.values), k] = series.values
        absent = [(sample, len(self.keys) - np.count_nonzero(series.seen)) for sample, series in columns]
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
        return Part(self.table.name, self.layout.name, self.probes, values, samples, self.layout.scale)
