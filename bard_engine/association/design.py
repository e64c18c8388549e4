"""The trait and the covariates as numbers, for the samples that can be tested."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.association.question import Question
from bard_engine.data.import_report import counted, listing
from bard_engine.data.sample_sheet import SampleSheet
from bard_engine.errors import BardError
from bard_engine.results.dosages import flagged_samples
from bard_engine.results.record import Results

# A covariate that the quality table supplies, unless the sheet has a column of that name.
NOISE = "noise"
_CASES = {"case", "cases", "affected", "yes", "y", "true", "patient", "disease", "positive", "tumour"}
_CONTROLS = {"control", "controls", "ctrl", "unaffected", "no", "n", "false", "healthy", "negative", "normal"}
_UNKNOWN = {"unknown", "missing"}
# What is left of a column of unit length, below which other columns determine it but for rounding.
COLLINEAR = 1e-6


class Design(NamedTuple):
    """What every test shares.

    Attributes:
        samples: The places of the tested samples among the analysed ones.
        trait: One value for each of them; 1 for a case and 0 for a control if `is_binary`.
        covariates: Tested samples x terms, the intercept first.
        notes: How the columns were read, and who was left out.
    """

    samples: np.ndarray
    trait: np.ndarray
    is_binary: bool
    covariates: np.ndarray
    notes: list[str]


def check_columns(sheet: SampleSheet, question: Question) -> list[str]:
    """The headings of the trait and of each covariate. This needs no fit, so a slip can be told at once."""
    trait = sheet.heading(question.trait)
    covariates = [
        NOISE if name == NOISE and not sheet.first_of(NOISE) else sheet.heading(name) for name in question.covariates
    ]
    if trait in covariates:
        raise BardError(f"{trait} is both the trait and a covariate. Take it out of the covariates.")
    return [trait, *covariates]


def design_of(results: Results, sheet: SampleSheet, question: Question) -> Design:
    trait, *covariate_headings = check_columns(sheet, question)
    columns = {trait: _column(results, sheet, trait)}
    for heading in covariate_headings:
        columns[heading] = _column(results, sheet, heading)
    table = pd.DataFrame(columns)
    reasons = {
        "with a quality flag": flagged_samples(results) & (not question.keep_flagged),
        f"without a value of {trait}": table[trait].isna().to_numpy(),
        "without a value of some covariate": table.isna().any(axis=1).to_numpy(),
    }
    is_tested = np.ones(len(table), bool)
    notes = []
    for reason, applies in reasons.items():
        if left_out := [results.samples[k] for k in np.flatnonzero(applies & is_tested)]:
            notes.append(f"Left out: {counted(len(left_out), 'sample')} {reason} ({listing(left_out)}).")
        is_tested &= ~applies
    table = table[is_tested]
    try:
        if table.empty:
            raise BardError("No sample is left to test.")
        values, is_binary, reading = _coded_trait(table[trait])
        covariates = _checked_terms(table.drop(columns=trait), trait, values)
    except BardError as error:
        raise BardError(" ".join([str(error), *notes])) from None
    if kinds := [_in_words(table[name]) for name in table.columns[1:]]:
        reading += f" The covariates are {', '.join(kinds)}."
    return Design(np.flatnonzero(is_tested), values, is_binary, covariates, [reading, *notes])


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind == "f"


def _in_words(column: pd.Series) -> str:
    return f"{column.name} ({'a number' if _is_numeric(column) else f'{column.nunique()} groups'})"


def _column(results: Results, sheet: SampleSheet, heading: str) -> pd.Series:
    """Floats or text for each analysed sample, and NaN where missing."""
    if heading not in sheet.headings:
        return pd.Series(results.quality[NOISE].to_numpy(float))
    cells = pd.Series(sheet.cells(heading, results.samples), dtype="str")
    cells = cells.mask((cells == "") | cells.str.lower().isin(_UNKNOWN))
    if not sheet.holds_quantities(heading):
        # Case and case are one group, which goes by its first spelling.
        return cells.groupby(cells.str.casefold()).transform("first") if cells.notna().any() else cells
    numbers = pd.Series(sheet.numbers(heading, results.samples))
    if len(odd := np.flatnonzero(cells.notna() & numbers.isna())):
        raise BardError(
            f"The column {heading} holds numbers, but {cells[odd[0]]!r} for {results.samples[odd[0]]}. "
            "Write a plain number there, or NA."
        )
    return numbers


def _coded_trait(column: pd.Series) -> tuple[np.ndarray, bool, str]:
    """The values, whether they are binary, and a sentence on how they were read."""
    counts = column.value_counts().sort_index()
    names = [f"{value:g}" if _is_numeric(column) else str(value) for value in counts.index]
    if len(counts) == 1:
        lack = "is constant"
        if names[0].lower() in (*_CONTROLS, "0"):
            lack = "is constant, with no cases"
        elif names[0].lower() in _CASES:
            lack = "is constant, with no controls"
        elif names[0] == "1":
            lack = "is constant, with no cases if 1 is a control as in PLINK"
        raise BardError(f"The trait {column.name} {lack}: all {len(column):,} tested samples have {names[0]}.")
    if len(counts) > 2:
        if not _is_numeric(column):
            raise BardError(
                f"The trait {column.name} has {len(counts):,} groups ({listing(names)}). "
                "Give numbers, or two groups and NA for everyone else."
            )
        return column.to_numpy(float), False, f"{column.name} is quantitative, in {len(column):,} samples."
    if _is_numeric(column) or names[1].lower() in _CASES or names[0].lower() in _CONTROLS:
        case = 1
    elif names[0].lower() in _CASES or names[1].lower() in _CONTROLS:
        case = 0
    else:
        case = int(counts.iloc[1] <= counts.iloc[0])
    cases = f"{counts.iloc[case]:,} cases ({names[case]})"
    controls = f"{counts.iloc[1 - case]:,} controls ({names[1 - case]})"
    return (column == counts.index[case]).to_numpy(float), True, f"{column.name} is binary: {cases} and {controls}."


def _checked_terms(covariates: pd.DataFrame, trait: str, values: np.ndarray) -> np.ndarray:
    """Samples x terms, each of unit length: the intercept, each number, and each group but a column's first."""
    size = len(covariates)
    n_terms = 1 + sum(1 if _is_numeric(column) else column.nunique() - 1 for _, column in covariates.items())
    # One more for the dosage, and one to judge the noise by.
    if size < n_terms + 2:
        kinds = "".join(f", {_in_words(column)}" for _, column in covariates.items())
        raise BardError(f"{size:,} samples are too few to fit the dosage{kinds}. Give more, or fewer covariates.")
    terms = np.full((size, 1), size**-0.5)
    owners = [""]
    for name, column in covariates.items():
        if column.nunique() == 1:
            raise BardError(f"The covariate {name} is constant in the tested samples. Leave it out.")
        own = column.to_frame() if _is_numeric(column) else pd.get_dummies(column, drop_first=True)
        for term in map(_standardised, own.to_numpy(float).T):
            if causes := _determined_by(term, terms, owners, str(name)):
                raise BardError(f"The covariates {name} and {causes} are collinear. Leave one of them out.")
            terms = np.column_stack([terms, term])
            owners.append(str(name))
    if causes := _determined_by(_standardised(values), terms, owners, trait):
        raise BardError(
            f"The trait {trait} is wholly determined by {causes}, so no effect can be told apart from that. "
            "Without that covariate, any finding may be its effect."
        )
    return terms


def _standardised(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean()
    return centred / np.linalg.norm(centred)


def _determined_by(term: np.ndarray, terms: np.ndarray, owners: list[str], name: str) -> str:
    """The other columns of whose terms this one is a linear combination; empty if it is none."""
    weights = np.linalg.lstsq(terms, term)[0]
    if np.linalg.norm(term - terms @ weights) > COLLINEAR:
        return ""
    involved = [owner for owner, weight in zip(owners, weights, strict=True) if abs(weight) > COLLINEAR]
    return ", ".join(owner for owner in dict.fromkeys(involved) if owner not in ("", name))
