"""The one cache of values that are derived from others and slow to make."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Memo:
    """Threads may share one: at worst, two of them make the same value."""

    def __init__(self, most: int = 1) -> None:
        """`most` is how many values are kept under each name."""
        self._most = most
        self._entries: dict[str, tuple[tuple[Any, Any], ...]] = {}

    def get(self, name: str, key: Any, make: Callable[[], Value]) -> Value:
        """The value of this name that was made for an equal `key`, or else a new one."""
        for earlier_key, value in self._entries.get(name, ()):
            if earlier_key == key:
                return value
        value = make()
        latest_first = ((key, value), *self._entries.get(name, ()))
        # A new dictionary, so that a shallow copy of the memo goes its own way.
        self._entries = self._entries | {name: latest_first[: self._most]}
        return value

    def latest(self, name: str) -> Any:
        """The value that was last made under this name, or None."""
        return next((value for _, value in self._entries.get(name, ())), None)
