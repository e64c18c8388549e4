"""What a check comes to, in three sentences: what is found, what is missed, and whether to believe a probability."""

from __future__ import annotations

from scipy import stats

from bard_engine.data.import_report import counted
from bard_engine.evaluation.calibration.genotype_truth import SUPPORTED, UNTESTABLE, GenotypeCheck
from bard_engine.evaluation.calibration.result import FEWEST_IN_A_BIN, Calibration, Reliability
from bard_engine.evaluation.scoring.tally import LENIENT_GAMMA
from bard_engine.results.loss import cut_off

# With fewer, the interval of a share spans more than half of all that it could be.
_FEWEST_HARD_CASES = 10
# A gap this small changes no one's decision, however surely it is measured.
_NEGLIGIBLE_GAP = 0.03
# Where the true share could be this far below the claim, a pass says little.
_WIDEST_DOUBT = 0.1


def findings(check: Calibration | GenotypeCheck, gamma: float, probe: str = "probe") -> list[str]:
    """`probe` is what one row of the data is called."""
    if isinstance(check, GenotypeCheck):
        return _of_genotypes(check, gamma)
    gamma = check.nearest_gamma(gamma)
    return [*_hard_case(check, gamma, probe), _all_cases(check, gamma), _belief_from(check)]


def _share(count: int, total: int) -> str:
    low, high = stats.binomtest(count, total).proportion_ci(method="wilson")
    return f"{count:,} of {total:,} ({count / total:.0%}; 95% interval {low:.0%} to {high:.0%})"


def _hard_case(calibration: Calibration, gamma: float, probe: str) -> list[str]:
    """The shortest CNVs with one carrier, of which there are enough to tell."""
    lone = calibration.lone[(calibration.lone["gamma"] == gamma) & (calibration.lone["true"] > 0)]
    if lone.empty:
        return []
    shortest = lone[lone["true"].cumsum() - lone["true"] < _FEWEST_HARD_CASES]
    longest = float(shortest["longest"].iloc[-1])
    length = "" if longest == float("inf") else f" of {'up to ' * (longest > 1)}{counted(int(longest), probe)}"
    found = _share(int(shortest["found"].sum()), int(shortest["true"].sum()))
    return [f"The hard case, a CNV{length} in one person alone, was found in {found}."]


def _all_cases(calibration: Calibration, gamma: float) -> str:
    row = calibration.summary(gamma).iloc[-1]
    what = "CNVs, short and long, rare and shared" if row["level"] == "calls" else "regions"
    extra = f", and {counted(row['extra'], 'call matches', 'calls match')} none of them" * (calibration.power is None)
    return f"At gamma = {gamma:.3g}, {row['true'] - row['found']:,} of all {row['true']:,} {what} were missed{extra}."


def _belief_from(calibration: Calibration) -> str:
    if calibration.power is not None:
        return (
            "Planting cannot say whether the probabilities can be believed, as it sets the data's own false calls "
            "aside. Genotypes or known CNVs can."
        )
    what = "calls" if calibration.calls else "places"
    return _belief(calibration.calls or calibration.probes, what, "came true", calibration.scope)


def _belief(reliability: Reliability, what: str, outcome: str, scope: str) -> str:
    count = round(reliability.likely.judged)
    if count < FEWEST_IN_A_BIN:
        return f"There are too few likely {what} to judge ({count:,}) to say whether to believe the probabilities."
    stated = reliability.likely.expected / count
    true = round(reliability.likely.true)
    low, high = stats.binomtest(true, count).proportion_ci(method="wilson")
    gap = true / count - stated
    # Judged as it is printed, in whole per cents.
    if not round(low, 2) <= round(stated, 2) <= round(high, 2) and abs(gap) > _NEGLIGIBLE_GAP:
        answer = "are too high" if gap < 0 else "are too cautious"
    elif stated - low > _WIDEST_DOUBT:
        answer = "may hold, but the test is too small to be sure"
    else:
        answer = "can be believed"
    return (
        f"{scope}, the probabilities {answer}: the likely {what} claim {stated:.0%} on average, and "
        f"{_share(true, count)} {outcome}."
    )


def _of_genotypes(check: GenotypeCheck, gamma: float) -> list[str]:
    gamma = min(gamma, LENIENT_GAMMA)
    made = check.calls.loc[check.calls["probability"] >= cut_off(gamma), "genotypes"]
    tested = made[made != UNTESTABLE]
    if tested.empty:
        found = f"At gamma = {gamma:.3g}, none of the {counted(len(made), 'call')} can be tested by genotypes."
    else:
        found = (
            f"At gamma = {gamma:.3g}, the genotypes support {_share(int((tested == SUPPORTED).sum()), len(tested))} of "
            f"the calls that they can test, and say nothing of another {len(made) - len(tested):,}."
        )
    missed = "This check cannot see what was missed; planting can."
    return [found, missed, _belief(check.reliability, "calls", "are supported", "On these data")]
