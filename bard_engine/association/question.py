"""What an association study is asked. It stands alone, so that reading a saved run loads no statistics."""

from __future__ import annotations

from typing import NamedTuple


class Question(NamedTuple):
    """The trait and the covariates are headings of the sample sheet."""

    trait: str = ""
    covariates: tuple[str, ...] = ()
    keep_flagged: bool = False
    keep_rejected: bool = False
