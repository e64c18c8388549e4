"""Tables with one value per sample."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError
from bard_engine.io.side.family_ids import SEXES, UNKNOWN_SEX, as_in_data, unheaded_columns
from bard_engine.io.side.rows import Rows, side_rows, warn
from bard_engine.io.text.header import Row, filled_width, is_comment
from bard_engine.io.text.headings import plain, suggested_roles
from bard_engine.io.text.numbers import is_fraction, is_missing, is_number
from bard_engine.io.text.sources import Inputs

_SEX_HEADINGS = ("sex", "gender", "pedsex", "reportedsex", "snpsex")
_VALUE_HEADINGS = (*_SEX_HEADINGS, "value", "p", "pk", "paffected", "sigma", "replicate", "pair", "partner", "group")


def read_sample_table(
    source: Inputs, *, encoding: str | None = None, report: ImportReport | None = None
) -> dict[str, str]:
    """Sample id to value, from two columns with or without a header. A sample with an empty value is left out."""
    return _by_sample(
        [(name, _pairs(name, rows, _VALUE_HEADINGS)) for name, rows in side_rows(source, encoding, report)]
    )


def read_sexes(
    source: Inputs, *, samples: Collection[str] = (), encoding: str | None = None, report: ImportReport | None = None
) -> dict[str, str]:
    """Sample id to "male" or "female", from two columns or a PLINK `.fam`. Samples of unknown sex are left out."""
    tables = []
    for name, rows in side_rows(source, encoding, report):
        body = [row for _, row in rows if not is_comment(row[0])]
        if body and all(len(row) >= 5 and row[4].lower() in ("0", "1", "2", "-9", "na", "other") for row in body):
            people = as_in_data(list(map(unheaded_columns(body, samples).of, body)), samples)
            given = [(person.sample, person.sex) for person in people]
        else:
            given = list(_pairs(name, rows, _SEX_HEADINGS))
        sexes = [(sample, SEXES[sex.lower()]) for sample, sex in given if sex.lower() in SEXES]
        odd = [
            f"{sex!r} for {sample}"
            for sample, sex in given
            if not (is_missing(sex) or sex.lower() in (*SEXES, *UNKNOWN_SEX))
        ]
        if odd and not sexes:
            raise BardError(f"{name} gives no sex, but {listing(odd, 3)}. Write male, female or unknown.")
        if odd:
            warn(report, f"In {name}, these sexes were not understood and will be inferred: {listing(odd)}.")
        tables.append((name, iter(sexes)))
    return _by_sample(tables)


def _by_sample(tables: list[tuple[str, Iterator[tuple[str, str]]]]) -> dict[str, str]:
    values: dict[str, str] = {}
    for name, pairs in tables:
        for sample, value in pairs:
            if value and values.setdefault(sample, value) != value:
                raise BardError(f"{name} gives sample {sample!r} both {values[sample]!r} and {value!r}. Keep one.")
    return values


def _pairs(name: str, rows: Rows, headings: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    rows = [(number, row) for number, row in rows if not row[0].startswith("# ") or _sample_columns(row, headings)]
    heading = next((k for k, (_, row) in enumerate(rows[:10]) if _sample_columns(row, headings)), -1)
    first, second = (_sample_columns(rows[heading][1], headings) if heading >= 0 else None) or (0, 1)
    width = filled_width(rows[heading][1]) if heading >= 0 else 2
    body = [
        (number, row) for number, row in rows[heading + 1 :] if not is_comment(row[0]) or filled_width(row) == width
    ]
    body = [(number, row) for number, row in body if set(row) - {"", "-"} and row[0].lower() != "total"]
    if not any(filled_width(row) > 1 for _, row in body):
        raise BardError(f"{name} lists no samples with a value. Give two columns: a sample and its value.")
    for number, row in body:
        sample, value = ("".join(row[j : j + 1]) for j in (first, second))
        if filled_width(row) > width or not sample:
            raise BardError(
                f"{name}, line {number} is {' '.join(row)[:60]!r}. Give two columns: a sample and its value."
            )
        yield sample, value.replace(",", ".") if is_fraction(value) else value


def _sample_columns(row: Row, headings: tuple[str, ...]) -> tuple[int, int] | None:
    """The columns of the sample and of its value, if this row is a header."""
    names = [plain(cell) for cell in row[: filled_width(row)]]
    if len(names) < 2 or any(map(is_number, row)):
        return None
    samples = [j for j, role in suggested_roles(names) if role == "sample" or names[j] in ("id", "name")]
    values = [j for j, name in enumerate(names) if name in headings]
    if samples and values:
        return samples[0], values[0]
    # sample1 and sample2 are not here, as they may as well be a pair of replicates.
    is_pair = names in (["id1", "id2"], ["samplea", "sampleb"], ["sampleid1", "sampleid2"], ["first", "second"])
    return (0, 1) if len(names) == 2 and (0 in samples or values == [1] or is_pair) else None
