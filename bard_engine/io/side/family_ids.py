"""Who a row of a pedigree is: with or without a family's id before it, and under which name in the data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from bard_engine.io.text.header import Row, filled_width

SEXES = dict.fromkeys(("m", "male", "man", "xy", "1"), "male") | dict.fromkeys(
    ("f", "female", "woman", "xx", "2"), "female"
)
_NOBODY = ("", "0", ".", "-", "-9", "na", "n/a", "nan", "unknown", "none")
_SEX_CODES = {*SEXES, *_NOBODY, "u", "other"}
UNKNOWN_SEX = ("0", "-9", "u", "unknown", "unk", "undetermined", "other")
JOINERS = "_-:. /"


class Columns(NamedTuple):
    """-1 where the table has no such column."""

    family: int
    sample: int
    father: int
    mother: int
    sex: int

    def of(self, row: Row) -> Person:
        family, sample, father, mother, sex = (row[j] if 0 <= j < len(row) else "" for j in self)
        return Person(family, sample, _somebody(father), _somebody(mother), sex)


def _somebody(name: str) -> str:
    return "" if name.lower() in _NOBODY else name


class Person(NamedTuple):
    family: str
    sample: str
    father: str
    mother: str
    sex: str


_WITH_FAMILY = Columns(0, 1, 2, 3, 4)
_WITHOUT_FAMILY = Columns(-1, 0, 1, 2, 3)


def unheaded_columns(rows: Sequence[Row], samples: Collection[str]) -> Columns:
    """PLINK's order. The family's id may be left out, which five cells do not show by their number."""
    if filled_width(rows[0]) < len(_WITH_FAMILY):
        return _WITHOUT_FAMILY
    without = [_WITHOUT_FAMILY.of(row) for row in rows]
    if not _are_possible(without) or len({person.sample for person in without}) < len(set(without)):
        return _WITH_FAMILY
    within = [_WITH_FAMILY.of(row) for row in rows]
    if not _are_possible(within):
        return _WITHOUT_FAMILY
    return _WITHOUT_FAMILY if _known(without, samples) > _known(within, samples) else _WITH_FAMILY


def _are_possible(people: list[Person]) -> bool:
    return all(
        person.sex.lower() in _SEX_CODES and person.sample not in ("0", "", person.father, person.mother)
        for person in people
    )


def _names(person: Person) -> list[str]:
    return [name for name in (person.sample, person.father, person.mother) if name]


def _known(people: list[Person], samples: Collection[str]) -> int:
    """How many of the names are those of samples, or of parents with a row of their own."""
    parents = {parent for person in people for parent in (person.father, person.mother)}
    names = {name for person in people for name in _names(person)}
    return len(names.intersection(samples)) + len(parents & {person.sample for person in people})


def as_in_data(people: list[Person], samples: Collection[str]) -> list[Person]:
    """With ids such as FID_IID, where the samples are named so, or where an id stands for several people."""
    samples = set(samples)
    pairs = {(person.family, name) for person in people for name in _names(person)}
    matches = {joiner: len({joiner.join(pair) for pair in pairs} & samples) for joiner in JOINERS}
    joiner = max(matches, key=matches.__getitem__)
    plain_matches = len({name for _, name in pairs} & samples)
    is_ambiguous = len({person.sample for person in people}) < len({person[1:] for person in people})
    is_joined = matches[joiner] > plain_matches or (is_ambiguous and not plain_matches)
    if not is_joined or not any(person.family for person in people):
        return people
    return _renamed(people, lambda family, name: f"{family}{joiner}{name}")


def _renamed(people: list[Person], joined: Callable[[str, str], str]) -> list[Person]:
    listed = {(person.family, person.sample) for person in people}
    # Where no id repeats, a parent may stand in another family, as when everybody has one of their own.
    is_unique = max(Counter(name for _, name in listed).values()) == 1
    family_of = {name: family for family, name in listed} if is_unique else {}

    def renamed(person: Person) -> Person:
        sample, father, mother = (
            name and joined(family_of.get(name, person.family), name)
            for name in (person.sample, person.father, person.mother)
        )
        return person._replace(sample=sample, father=father, mother=mother)

    return list(map(renamed, people))
