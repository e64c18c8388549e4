"""A figure as plain data. Plotly's objects check and copy every property, which takes longer than all else."""

from __future__ import annotations

import base64
import json
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go


class Sketch(NamedTuple):
    data: list[dict[str, Any]]
    layout: dict[str, Any]

    def figure(self) -> go.Figure:
        return go.Figure(self.data, self.layout)

    def to_json(self) -> str:
        """For Plotly.js."""
        return json.dumps(self._asdict(), default=_encoded, allow_nan=False, separators=(",", ":"))


def _encoded(value: np.ndarray | np.generic) -> Any:
    if not value.ndim or value.dtype.kind not in "iuf":
        return value.tolist()
    # A browser has no arrays of 64-bit integers that Plotly reads.
    array = np.ascontiguousarray(value, "<f8" if value.itemsize == 8 else value.dtype)
    shape = ",".join(map(str, array.shape))
    return (
        {"dtype": array.dtype.str[1:], "shape": shape, "bdata": base64.b64encode(array.data).decode()}
        if array.size
        else []
    )
