"""What a study returns."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from bard_engine.evaluation.calibration.result import Reliability
from bard_engine.evaluation.scoring.metrics import MEASURES

QUICK_PASS, TRUE_LAWS = "PASS (quick)", "BARD (true laws)"
_HEADINGS = dict(zip(MEASURES, ("Detected", "D", "False positives"), strict=True))


@dataclass(frozen=True, eq=False)
class Study:
    """One study's figures.

    Attributes:
        table: For Tables 1 to 4, one row per `scenario` and `method`: each of `metrics.MEASURES` with its 95%
            bootstrap limits (`detected_low`, ...) and the paper's (`paper_detected_low`, ...); for BARD also `brier`
            and `calibration_error`. For the theorems, one row per number of `samples`.
        fitted: The hyper-parameters that MCEM gave each scenario.
        reliability: BARD's probabilities against the truth, over all scenarios.
    """

    name: str
    title: str
    table: pd.DataFrame
    notes: tuple[str, ...]
    fitted: pd.DataFrame | None = None
    reliability: Reliability | None = None

    def readable(self) -> pd.DataFrame:
        """The table as text, with each interval beside the paper's."""
        if "method" not in self.table:
            return self.table[[name for name in self.table if not name.endswith(("_low", "_high"))]].round(3)
        text = self.table[["scenario", "method"]].rename(columns=str.capitalize)
        for name, heading in _HEADINGS.items():
            digits = 2 if name == "false_positives" else 3
            ours = self.table[[name, f"{name}_low", f"{name}_high"]].map(f"{{:.{digits}f}}".format)
            paper = self.table[[f"paper_{name}_low", f"paper_{name}_high"]]
            text[heading] = ["{} ({} to {})".format(*row) for row in ours.to_numpy()]
            text[f"{heading}, paper"] = [f"{low:g} to {high:g}" if low < high else "" for low, high in paper.to_numpy()]
        error = self.table["calibration_error"].map("{:.3f}".format, na_action="ignore")
        return text.assign(**{"Calibration error": error.fillna("")})
