"""A window on the genome, and the ways to move it."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import SEX_CHROMOSOMES, chromosome_key
from bard_engine.errors import BardError

_NUMBER = r"(\d[\d,_]*(?:\.\d+)?)\s*(kb?|mb?)?"
_COORDINATES = re.compile(rf"(.+?)[:\s]+{_NUMBER}(?:\s*(?:[-\u2013\s]|\.\.)\s*{_NUMBER})?", re.IGNORECASE)
_BAND = re.compile(r"((?:chr)?(?:\d+|X|Y))([pq][\d.]*)(?:-?([pq][\d.]+))?", re.IGNORECASE)
_UNITS = {"": 1, "k": 10**3, "m": 10**6}
_FLANK_PROBES = 25


class Locus(NamedTuple):
    """1-based and inclusive, with the chromosome spelt as in the cohort."""

    chrom: str
    start: int
    end: int

    def __str__(self) -> str:
        return f"{self.chrom}:{self.start:,}-{self.end:,}" if self.chrom else "genome"

    @property
    def width(self) -> int:
        return self.end - self.start + 1

    def rows(self, cohort: Cohort) -> slice:
        """The probes that start in the window."""
        if self == GENOME:
            return slice(0, len(cohort.probes))
        rows = cohort.chromosomes[self.chrom]
        first, stop = np.searchsorted(cohort.probes["pos"].to_numpy()[rows], [self.start, self.end + 1])
        return slice(rows.start + int(first), rows.start + int(stop))

    def overlapping(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of a table of `chrom`, `start` and `end` that touch the window."""
        near = np.flatnonzero((table["start"].to_numpy() <= self.end) & (table["end"].to_numpy() >= self.start))
        codes, names = pd.factorize(table["chrom"].array.take(near))
        is_here = [chromosome_key(name) == chromosome_key(self.chrom) for name in names.tolist()]
        # A missing chromosome has the code -1.
        return table.take(near[np.array([*is_here, False])[codes]])


# All chromosomes at once.
GENOME = Locus("", 0, 0)


def size_in_words(bases: float) -> str:
    return (
        f"{bases / 1e6:,.2f} Mb" if bases >= 999_950 else f"{bases / 1e3:.1f} kb" if bases >= 1e3 else f"{bases:.0f} bp"
    )


def of_rows(cohort: Cohort, first: int, last: int) -> Locus:
    probes = cohort.probes
    return Locus(str(probes["chrom"].iloc[first]), int(probes["pos"].iloc[first]), int(probes["end"].iloc[last]))


def whole_chromosome(cohort: Cohort, chrom: str) -> Locus:
    rows = cohort.chromosomes[chrom]
    return of_rows(cohort, rows.start, rows.stop - 1)


def around(cohort: Cohort, first: int, last: int, flank: int = _FLANK_PROBES) -> Locus:
    """These probes with some context on each side."""
    rows, flank = cohort.chromosomes[str(cohort.probes["chrom"].iloc[first])], max(flank, (last - first) // 2)
    low, high, pos = max(first - flank, rows.start), min(last + flank, rows.stop - 1), cohort.probes["pos"].to_numpy()
    # A flank stops short of a gap that would squeeze the rest into a few pixels.
    spacing = np.median(np.diff(pos[low : high + 1])) if high > low else 0
    reach = max(3 * flank * spacing, 2 * (pos[last] - pos[first]))
    low += int(np.searchsorted(pos[low:first], pos[first] - reach))
    high = last + int(np.searchsorted(pos[last + 1 : high + 1], pos[last] + reach, side="right"))
    return of_rows(cohort, low, high)


def moved(cohort: Cohort, locus: Locus, zoom: float = 1, pan: float = 0) -> Locus:
    """Widen by the factor `zoom` and shift by `pan` widths, staying on the chromosome."""
    if locus == GENOME:
        return locus
    limits = whole_chromosome(cohort, locus.chrom)
    width = min(max(round(locus.width * zoom), 3), limits.width)
    start = round(locus.start + locus.width * (0.5 + pan) - width / 2)
    start = min(max(start, limits.start), limits.end - width + 1)
    return Locus(locus.chrom, start, start + width - 1)


def find(
    text: str, cohort: Cohort, genes: pd.DataFrame | None = None, bands: pd.DataFrame | None = None, build: str = ""
) -> Locus:
    """`genome`, a chromosome, coordinates such as `22:24M-24.3M`, a band such as `22q11.21`, a probe or a gene."""
    text = text.strip()
    names = {chromosome_key(name): name for name in cohort.chromosomes}
    if chromosome_key(text) in names:
        return whole_chromosome(cohort, names[chromosome_key(text)])
    if text.lower() == str(GENOME):
        return GENOME
    if (band := _BAND.fullmatch(text)) and chromosome_key(band[1]) in names:
        return _window(cohort, _of_bands(names[chromosome_key(band[1])], band, bands, build), padded=False)
    match = _COORDINATES.fullmatch(text)
    if match and chromosome_key(match[1]) in names:
        # In 4.1-4.3Mb the unit holds for both ends; in 500-2kb it cannot.
        shared = match[5] if match[4] and _bases(match[2], match[5]) <= _bases(match[4], match[5]) else None
        ends = [_bases(match[2], match[3] or shared), *([_bases(match[4], match[5])] if match[4] else [])]
        return _window(cohort, Locus(names[chromosome_key(match[1])], min(ends), max(ends)), padded=len(ends) == 1)
    probes = np.flatnonzero(cohort.probes["probe"].str.lower() == text.lower())
    if len(probes):
        return around(cohort, probes[0], probes[0])
    named = genes[genes["name"].str.lower() == text.lower()] if genes is not None and text else pd.DataFrame()
    if len(named):
        analysed = named[named["chrom"].map(chromosome_key).isin(names)]
        if analysed.empty:
            raise BardError(f"{text} lies on chromosome {named['chrom'].iloc[0]}, where no probe is analysed.")
        chrom, start, end = analysed.iloc[0][["chrom", "start", "end"]]
        return _window(cohort, Locus(names[chromosome_key(chrom)], int(start), int(end)), padded=True)
    if chromosome_key(match[1] if match else text) in SEX_CHROMOSOMES:
        raise BardError("That chromosome is not analysed. If it was loaded, switch on X and Y under Data, Cleaning.")
    example = whole_chromosome(cohort, next(iter(cohort.chromosomes)))
    hint = "" if genes is not None else " Genes can be added on the Data page."
    raise BardError(f"{text!r} is no analysed chromosome, probe or gene. Type a place such as {example}.{hint}")


def _of_bands(chrom: str, typed: re.Match[str], bands: pd.DataFrame | None, build: str) -> Locus:
    """A band stands for all of its sub-bands, and an arm for all of its bands."""
    if bands is None and build:
        raise BardError(
            f"{typed[0]} is a band, and those of {build} do not come with the program. Add them under Data, Genome."
        )
    if bands is None:
        raise BardError(f"{typed[0]} is a band, and none are loaded. Choose a genome build under Data, Genome.")
    own = bands[bands["chrom"].map(chromosome_key) == chromosome_key(chrom)]
    parts = [own[own["name"].str.startswith(name.lower())] for name in typed.groups()[1:] if name]
    if any(part.empty for part in parts):
        raise BardError(f"There is no band {typed[0]} in this genome build.")
    return Locus(chrom, int(min(part["start"].min() for part in parts)), int(max(part["end"].max() for part in parts)))


def _bases(number: str, unit: str | None) -> int:
    return round(min(float(re.sub("[,_]", "", number)) * _UNITS[(unit or "")[:1].lower()], 1e15))


def _window(cohort: Cohort, locus: Locus, padded: bool) -> Locus:
    limits = whole_chromosome(cohort, locus.chrom)
    if locus.start > limits.end or locus.end < limits.start:
        raise BardError(f"{locus} lies beyond the probes, which cover {limits}.")
    if not padded:
        return locus
    rows, last = locus.rows(cohort), cohort.chromosomes[locus.chrom].stop - 1
    context = around(cohort, min(rows.start, last), min(rows.stop, last))
    return Locus(locus.chrom, min(context.start, locus.start), max(context.end, locus.end))


def next_stop(cohort: Cohort, calls: pd.DataFrame, view: Locus, direction: int) -> Locus:
    """The window on the next call (1) or the previous one (-1), wrapping round the genome.

    Calls that start together and are of a like size make one stop.
    """
    stops: list[list[int]] = []
    for first, last in np.unique(calls[["first_index", "last_index"]].to_numpy(), axis=0).tolist():
        length = last - first + 1
        if stops and first <= stops[-1][1] and 1 / 5 < length / (stops[-1][1] - stops[-1][0] + 1) < 5:
            stops[-1][1] = max(stops[-1][1], last)
        else:
            stops.append([first, last])
    ends, rows = np.array(stops), view.rows(cohort)
    inside = np.flatnonzero((ends[:, 0] >= rows.start) & (ends[:, 1] < rows.stop))
    here = [i for i in inside[:200] if view != GENOME and around(cohort, *stops[i]) == view]
    if here:
        index = here[-1 if direction > 0 else 0] + direction
    else:
        index = int(np.searchsorted(ends[:, 0], rows.start)) - (direction < 0)
    return around(cohort, *stops[index % len(stops)])
