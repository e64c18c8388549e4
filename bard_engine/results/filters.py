"""Narrowing the tables to the rows that a user wants to see and export."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bard_engine.data.import_report import listing
from bard_engine.data.intervals import overlap_counts
from bard_engine.data.sample_sheet import SampleSheet, groups_of
from bard_engine.errors import BardError
from bard_engine.results.frequency import covering_samples
from bard_engine.results.inheritance import WITH_NEW_LOSS
from bard_engine.results.marks import VERDICTS
from bard_engine.results.record import Results
from bard_engine.settings import validation as check

INHERITANCES = ("de_novo", "paternal", "maternal", "both", "unknown")
# The annotation's columns, as something that a call can be asked to touch.
TOUCHING = {"genes": "a gene", "known_regions": "a known region"}
_RULES: dict[str, check.Rule] = {
    "samples": check.many(check.text),
    "chromosomes": check.many(check.text),
    "types": check.many(check.one_of("loss", "gain")),
    "reviews": check.many(check.one_of(*VERDICTS, "")),
    "min_probability": check.number(0, 1),
    "min_size": check.whole(0, 2**62),
    "fewest_probes": check.whole(0, 2**62),
    "max_frequency": check.number(0, 1),
    "inheritances": check.many(check.one_of(*INHERITANCES)),
    "genes": check.many(check.text),
    "touching": check.many(check.one_of(*TOUCHING)),
    "unflagged": check.switch,
    "groups": check.many(check.record(check.text, check.text)),
}
# The filters that a region or a locus can answer from its own columns.
_ASKED_OF_REGIONS = {"chromosomes", "reviews", "min_size", "fewest_probes", "min_probability"}
_ASKED_OF_LOCI = {"chromosomes", "reviews", "min_size", "fewest_probes"}


@dataclass(frozen=True)
class Filter:
    """The conditions that a row must all meet. The defaults, and so an empty tuple, allow every row.

    Attributes:
        samples, chromosomes, types, inheritances: The values that are allowed.
        reviews: The verdicts that are allowed; an empty string stands for no mark.
        min_size: In bases.
        max_frequency: The highest share of the samples whose calls of the same type cover half of a call or more.
        genes: A call must touch one of these, in whatever case they are typed.
        touching: Of `TOUCHING`; a call must touch something of each kind.
        unflagged: Leave out the samples that have a quality flag.
        groups: Pairs of a column of the sample sheet and one of its groups; a sample must be in one of them.
    """

    samples: tuple[str, ...] = ()
    chromosomes: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    reviews: tuple[str, ...] = ()
    min_probability: float = 0.0
    min_size: int = 0
    max_frequency: float = 1.0
    inheritances: tuple[str, ...] = ()
    genes: tuple[str, ...] = ()
    touching: tuple[str, ...] = ()
    unflagged: bool = False
    groups: tuple[tuple[str, str], ...] = ()
    fewest_probes: int = 0

    def __post_init__(self) -> None:
        for name, rule in _RULES.items():
            object.__setattr__(self, name, rule(f"The filter on {name}", getattr(self, name)))

    def to_dict(self) -> dict[str, Any]:
        """The conditions that differ from their defaults."""
        return {name: value for name, value in asdict(self).items() if value != getattr(Filter, name)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Filter:
        return cls(**stored)

    def in_words(self, probes: str = "probes") -> tuple[str, ...]:
        """One phrase for each condition that is set."""
        words = {
            "samples": f"samples: {listing(self.samples)}",
            "chromosomes": f"chromosomes: {listing(self.chromosomes, 30)}",
            "types": f"type: {' or '.join(self.types)}",
            "reviews": f"review: {' or '.join(review or 'not marked' for review in self.reviews)}",
            "min_probability": f"probability of {self.min_probability:g} or more",
            "min_size": f"size of {self.min_size} bases or more",
            "fewest_probes": f"{self.fewest_probes} or more {probes}",
            "max_frequency": f"carried by at most {100 * self.max_frequency:g}% of the samples",
            "inheritances": f"inheritance: {' or '.join(self.inheritances).replace('_', ' ')}",
            "genes": f"genes: {listing(self.genes, 30)}",
            "touching": f"touching {' and '.join(TOUCHING[name] for name in self.touching)}",
            "unflagged": "no flagged samples",
            "groups": f"groups: {listing(map(' '.join, self.groups))}",
        }
        return tuple(words[name] for name in self.to_dict())

    def check_annotation(self, loaded: Container[str]) -> None:
        """Raises `BardError` if a condition needs a kind of annotation that is not among those `loaded`."""
        needed = [*self.touching, "genes"] if self.genes else self.touching
        for name in needed:
            if name not in loaded:
                what = name.replace("_", " ")
                raise BardError(
                    f"The calls are filtered on {what}, but none are loaded. Load them, as with "
                    f"--{name.replace('_', '-')} on the command line, or drop that filter."
                )

    def apply(self, results: Results, sheet: SampleSheet | None = None) -> Results:
        """The results with only the rows that pass. The other calls move to `hidden_calls`."""
        if self == Filter():
            return results
        self.check_annotation(results.calls.columns)
        selected = self._selected_samples(results, sheet)
        passes = self._passes(results.calls, selected) & self._has_a_verdict(results.calls) & self._are_rare(results)
        calls = results.calls[passes]
        loh = results.loh
        if loh is not None:
            loh = loh[self._passes(loh, selected) & self._has_a_verdict(loh)].reset_index(drop=True)
        segments = results.segments
        if segments is not None:
            # Segments must still cover what is left of the genome, so only samples and chromosomes narrow them.
            places = segments[["sample", "sample_index", "chrom"]]
            segments = segments[self._passes(places, selected)].reset_index(drop=True)
        return replace(
            results,
            segments=segments,
            calls=calls.reset_index(drop=True),
            regions=self._passing_regions(results.regions, calls),
            loci=self._passing_loci(results.loci, calls),
            loh=loh,
            filters=(*results.filters, *self.in_words(results.labels.probes)),
            # `concat` skips None.
            hidden_calls=pd.concat([results.hidden_calls, results.calls[~passes]], ignore_index=True),
            selected_samples=selected,
        )

    def _are_rare(self, results: Results) -> np.ndarray:
        """True for each call within `max_frequency`. Spanning a short common CNV does not make a long one common."""
        calls = results.calls
        is_rare = np.ones(len(calls), bool)
        if self.max_frequency == 1:
            return is_rare
        # Whoever covers a call overlaps it, so a call that few overlap is rare.
        in_doubt = (calls.get("overlap_frequency", pd.Series(1.0, calls.index)) > self.max_frequency).to_numpy()
        if in_doubt.any():
            asked = calls[in_doubt]
            carriers = covering_samples(asked, pd.concat([calls, results.hidden_calls]))
            first = asked["first_index"].to_numpy(np.int64)
            analysed = results.samples_at(first) if results.samples_at else len(results.samples)
            is_rare[in_doubt] = carriers / analysed <= self.max_frequency
        return is_rare

    def _passing_regions(self, regions: pd.DataFrame, calls: pd.DataFrame) -> pd.DataFrame:
        held = overlap_counts(regions["first_index"], regions["last_index"], calls["first_index"], calls["last_index"])
        return self._passing_rows(regions, held > 0, _ASKED_OF_REGIONS)

    def _passing_loci(self, loci: pd.DataFrame, calls: pd.DataFrame) -> pd.DataFrame:
        return self._passing_rows(loci, loci["locus"].isin(calls.get("locus", ())).to_numpy(bool), _ASKED_OF_LOCI)

    def _passing_rows(self, table: pd.DataFrame, has_passing_call: np.ndarray, asked: set[str]) -> pd.DataFrame:
        """Regions or loci. Under a condition that is not `asked` of their own columns, they need a call that passes.

        Verdicts are mostly given to calls, so a passing call also answers for the row's own verdict.
        """
        passes = self._passes(table) & (self._has_a_verdict(table) | has_passing_call)
        if self.to_dict().keys() - asked:
            passes &= has_passing_call
        return table[passes].reset_index(drop=True)

    def _selected_samples(self, results: Results, sheet: SampleSheet | None) -> tuple[int, ...] | None:
        """The numbers of the samples that this filter and any earlier one allow; None for all."""
        if not self.samples and not self.groups:
            return results.selected_samples
        among = range(len(results.samples)) if results.selected_samples is None else results.selected_samples
        allowed = self._in_groups(results.samples, sheet)
        if self.samples:
            allowed &= pd.Index(results.samples).isin(self.samples)
        return tuple(number for number in among if allowed[number])

    def _in_groups(self, samples: tuple[str, ...], sheet: SampleSheet | None) -> np.ndarray:
        allowed = np.full(len(samples), not self.groups)
        for column in {column for column, _ in self.groups}:
            if sheet is None:
                raise BardError(f"The calls are filtered on {column}, but there is no sample sheet. Give one.")
            groups = groups_of(sheet, column, samples)
            allowed |= np.array([(column, name) in self.groups for name in groups.names])[groups.of_sample]
        return allowed

    def _passes(self, table: pd.DataFrame, selected: tuple[int, ...] | None = None) -> np.ndarray:
        """True for each row that meets every condition but the verdict. One on a column that the table lacks is met."""
        # The column, whether the condition is set, and its test.
        conditions: list[tuple[str, Any, Callable[[pd.Series], pd.Series]]] = [
            ("sample", self.samples, lambda column: column.isin(self.samples)),
            ("sample_index", self.groups, lambda column: column.isin(selected or ())),
            ("chrom", self.chromosomes, lambda column: column.isin(self.chromosomes)),
            ("type", self.types, lambda column: column.isin(self.types)),
            ("inheritance", self.inheritances, self._has_an_inheritance),
            ("probability", self.min_probability, lambda column: column >= self.min_probability),
            ("end", self.min_size, lambda column: column - table["start"] + 1 >= self.min_size),
            ("n_probes", self.fewest_probes, lambda column: column >= self.fewest_probes),
            ("sample_flag", self.unflagged, lambda column: column.fillna("") == ""),
            ("genes", self.genes, self._names_a_gene),
            *((name, True, lambda column: column != "") for name in self.touching),
        ]
        passes = np.ones(len(table), bool)
        for name, is_set, test in conditions:
            if is_set and name in table:
                passes &= test(table[name]).to_numpy(bool)
        return passes

    def _has_a_verdict(self, table: pd.DataFrame) -> np.ndarray:
        """One of those asked for. Without a `review` column, no row has a mark."""
        verdicts = table.get("review", pd.Series("", table.index))
        return verdicts.isin(self.reviews).to_numpy(bool) | (not self.reviews)

    def _has_an_inheritance(self, labels: pd.Series) -> pd.Series:
        """A call that is both inherited and new passes as either."""
        with_new_loss = [
            label for parent, label in WITH_NEW_LOSS.items() if {parent, "de_novo"} & set(self.inheritances)
        ]
        return labels.isin([*self.inheritances, *with_new_loss])

    def _names_a_gene(self, genes: pd.Series) -> pd.Series:
        """True where a comma-separated list holds one of the wanted genes as a whole name."""
        wanted = "|".join(map(re.escape, self.genes))
        return genes.astype(str).str.contains(f"(?:^|,)(?:{wanted})(?:,|$)", case=False)
