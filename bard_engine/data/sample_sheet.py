"""What the user knows of each sample: batches, roles, traits, covariates and groups."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.import_report import counted, listing
from bard_engine.errors import BardError

SEXES = ("male", "female")
ROLES = ("tumour", "normal")
# The columns that mean something to the engine, and the headings that they go by.
MEANINGS = {"sex": ("sex", "gender"), "batch": ("batch",), "role": ("role",)}
# Under such a heading, numbers are names: plate 4 is not twice plate 2.
_NUMBERED_LABEL = re.compile(
    r"(.*[\W_])?(batch|plate|chip|run|site|centre|center)([\W_]*(id|no|number))?|sentrix.*", re.I
)


@dataclass(frozen=True, repr=False)
class SampleSheet:
    """Cells are text, and empty where missing. Rows go by id, so the sheet suits any selection of the samples.

    Attributes:
        name: Of the file.
        ids: One for each row, all different. Some may be of samples that are not in the data.
        headings: Of the columns, without that of the ids.
        columns: For each heading, a cell for each id.
    """

    name: str
    ids: tuple[str, ...]
    headings: tuple[str, ...]
    columns: tuple[tuple[str, ...], ...]

    def __repr__(self) -> str:
        return f"SampleSheet({len(self.ids):,} samples: {listing(self.headings)})"

    @functools.cached_property
    def _row_of_id(self) -> dict[str, int]:
        return {sample: row for row, sample in enumerate(self.ids)}

    def heading(self, name: str) -> str:
        """The heading that the user means, in whatever case it is typed."""
        if name in self.headings:
            return name
        if (found := self.first_of(name.casefold())) is None:
            raise BardError(f"{self.name} has no column {name!r}. Choose from {listing(self.headings, 30)}.")
        return found

    def first_of(self, *names: str) -> str | None:
        """The heading of the first of these lower-case names that the sheet has."""
        return next((heading for name in names for heading in self.headings if heading.casefold() == name), None)

    def cells(self, name: str, samples: Sequence[str]) -> np.ndarray:
        """One column's text for each sample; empty for a sample without a row."""
        column = np.array([*self.columns[self.headings.index(self.heading(name))], ""], object)
        return column[[self._row_of_id.get(sample, -1) for sample in samples]]

    def numbers(self, name: str, samples: Sequence[str]) -> np.ndarray:
        """One column's number for each sample; NaN where the cell holds no finite number."""
        values = pd.to_numeric(pd.Series(self.cells(name, samples)), errors="coerce").to_numpy(float)
        return np.where(np.isfinite(values), values, np.nan)

    def holds_quantities(self, name: str) -> bool:
        """Whether most of a column is numbers, and these are not mere names."""
        filled = np.count_nonzero(self.cells(name, self.ids) != "")
        numbers = np.count_nonzero(~np.isnan(self.numbers(name, self.ids)))
        return bool(2 * numbers > filled) and not _NUMBERED_LABEL.fullmatch(name)

    def _meaning(self, meaning: str, samples: Sequence[str]) -> np.ndarray:
        heading = self.first_of(*MEANINGS[meaning])
        return np.full(len(samples), "", object) if heading is None else self.cells(heading, samples)

    def batches(self, samples: Sequence[str]) -> np.ndarray:
        """Each sample's batch, or an empty string."""
        return self._meaning("batch", samples)

    def roles(self, samples: Sequence[str]) -> np.ndarray:
        """For each sample, one of `ROLES` or an empty string."""
        cells = self._meaning("role", samples)
        return np.where(np.isin(cells, ROLES), cells, "")

    def sexes(self, samples: Sequence[str]) -> dict[str, str]:
        """Of those samples whose sex is given."""
        return {sample: sex for sample, sex in zip(samples, self._meaning("sex", samples), strict=True) if sex in SEXES}

    def for_the_engine(self, samples: Sequence[str]) -> list[tuple[str, ...]]:
        """All that can change a fit: the sex, batch and role of each sample that has any."""
        columns = [self._meaning(meaning, samples) for meaning in MEANINGS]
        return [row for row in zip(samples, *columns, strict=True) if any(row[1:])]

    def mismatches(self, samples: Sequence[str]) -> list[str]:
        """Sentences on the ids that only the data has, and on those that only the sheet has."""
        present = dict.fromkeys(samples)
        sentences = []
        if unlisted := [sample for sample in present if sample not in self._row_of_id]:
            sentences.append(
                f"{counted(len(unlisted), 'sample has', 'samples have')} no row in {self.name}: "
                f"{listing(unlisted, 10)}."
            )
        if absent := [sample for sample in self.ids if sample not in present]:
            sentences.append(
                f"{counted(len(absent), 'id is', 'ids are')} in {self.name} but not in the data: {listing(absent, 10)}."
            )
        return sentences

    def updated(self, newer: SampleSheet) -> SampleSheet:
        """The rows and columns of both. Where both fill a cell, the newer sheet holds."""
        ids = tuple(dict.fromkeys((*self.ids, *newer.ids)))
        columns = {heading: self.cells(heading, ids) for heading in self.headings}
        for heading in newer.headings:
            own = heading if heading in columns else self.first_of(heading.casefold()) or heading
            cells = newer.cells(heading, ids)
            columns[own] = np.where(cells != "", cells, columns.get(own, ""))
        return SampleSheet(newer.name, ids, tuple(columns), tuple(map(tuple, columns.values())))

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "ids": self.ids, "columns": dict(zip(self.headings, self.columns, strict=True))}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> SampleSheet:
        """Raises `ValueError`, `TypeError` or `KeyError` where it is damaged."""
        ids = tuple(map(str, stored["ids"]))
        columns = {heading: tuple(map(str, cells)) for heading, cells in dict(stored["columns"]).items()}
        if any(len(cells) != len(ids) for cells in columns.values()):
            raise ValueError("the columns of the sample sheet differ in length")
        return cls(str(stored["name"]), ids, tuple(columns), tuple(columns.values()))


# ----------------------------------------------------------------------------------------------------------------------
# Samples in groups, by one column of the sample sheet.


NOT_GIVEN = "not given"
# Scores and stages have up to about this many values. A column of numbers with more is cut into quarters.
_MOST_NUMBERED_GROUPS = 10


class Groups(NamedTuple):
    """`of_sample` gives each sample's place in `names`. Every group has a member."""

    column: str
    names: list[str]
    of_sample: np.ndarray

    def members(self) -> dict[str, np.ndarray]:
        return {name: np.flatnonzero(self.of_sample == number) for number, name in enumerate(self.names)}


def groups_of(sheet: SampleSheet, column: str, samples: Sequence[str]) -> Groups:
    """In order of their numbers or names, and the samples without a value last."""
    labels = sheet.cells(column, samples)
    numbers = sheet.numbers(column, samples)
    # The quarters are those of the whole sheet, so that they keep their names when a sample is excluded.
    listed = pd.Series(sheet.numbers(column, sheet.ids)).dropna()
    if sheet.holds_quantities(column) and listed.nunique() > _MOST_NUMBERED_GROUPS:
        for _, values in listed.groupby(pd.qcut(listed, 4, labels=False, duplicates="drop")):
            labels[(numbers >= values.min()) & (numbers <= values.max())] = f"{values.min():g} to {values.max():g}"
    table = pd.DataFrame({"is_missing": labels == "", "number": numbers, "label": labels})
    # With their digits padded, plate 2 comes before plate 10.
    table.insert(2, "padded", [re.sub("[0-9]+", lambda digits: digits[0].zfill(20), label) for label in labels])
    table["label"] = table["label"].replace("", NOT_GIVEN)
    names = table.sort_values(list(table))["label"].unique().tolist()
    return Groups(sheet.heading(column), names, pd.Index(names).get_indexer(pd.Index(table["label"])))
