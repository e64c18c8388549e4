"""Small rules that check a setting and return it in one canonical, hashable form."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, cast

from bard_engine.errors import BardError

Rule = Callable[[str, Any], Any]


def _refusal(name: str, value: Any, wanted: str) -> BardError:
    return BardError(f"{name} is {str(value)[:80] if isinstance(value, Real) else repr(value)[:80]}. Give {wanted}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and -1e300 < cast(float, value) < 1e300


def _items(name: str, value: Any, wanted: str) -> tuple[Any, ...]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise _refusal(name, value, wanted)
    return tuple(value.items() if isinstance(value, Mapping) else value)


def number(low: float, high: float, *, above: bool = False, below: bool = False) -> Rule:
    """A number from `low` to `high`; `above` and `below` rule out the ends."""

    def rule(name: str, value: Any) -> float:
        if not _is_number(value) or not low <= value <= high or (above and value == low) or (below and value == high):
            upper = "" if math.isinf(high) else f" and {'below' if below else 'at most'} {high:g}"
            raise _refusal(name, value, f"a number {'above' if above else 'of at least'} {low:g}{upper}")
        return float(value)

    return rule


positive = number(0, math.inf, above=True)


def whole(low: int, high: int) -> Rule:
    def rule(name: str, value: Any) -> int:
        if not _is_number(value) or value != int(value) or not low <= value <= high:
            raise _refusal(name, value, f"a whole number from {low}" + (f" to {high:,}" if high < 10**9 else " up"))
        return int(value)

    return rule


def switch(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise _refusal(name, value, "True or False")
    return bool(value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise _refusal(name, value, "text")
    return str(value)


def one_of(*choices: str) -> Rule:
    def rule(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in choices:
            raise _refusal(name, value, " or ".join(map(repr, choices)))
        return value

    return rule


def optional(inner: Rule) -> Rule:
    return lambda name, value: None if value is None else inner(name, value)


def many(inner: Rule) -> Rule:
    return lambda name, value: tuple(inner(name, item) for item in _items(name, value, "a list"))


def one_or_many(inner: Rule) -> Rule:
    def rule(name: str, value: Any) -> Any:
        if isinstance(value, str) or not isinstance(value, Iterable):
            return inner(name, value)
        return many(inner)(name, value)

    return rule


def record(*fields: Rule) -> Rule:
    def rule(name: str, value: Any) -> tuple[Any, ...]:
        wanted = f"{len(fields)} values"
        items = _items(name, value, wanted)
        if len(items) != len(fields):
            raise _refusal(name, value, wanted)
        return tuple(field(name, item) for field, item in zip(fields, items, strict=True))

    return rule


def ascending(inner: Rule) -> Rule:
    def rule(name: str, value: Any) -> tuple[float, float]:
        low, high = record(inner, inner)(name, value)
        if low >= high:
            raise _refusal(name, (low, high), "two sizes of shift, the smaller first, such as 0.3 and 0.7")
        return low, high

    return rule


def length_law(name: str, value: Any) -> tuple[float, float]:
    k, p = record(lambda _, item: item, lambda _, item: item)(name, value)
    return number(1e-6, 1e6)(f"The k of {name}", k), number(1e-12, 1, below=True)(f"The p of {name}", p)
