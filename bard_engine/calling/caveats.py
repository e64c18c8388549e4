"""Signs that a result should not be taken at its word."""

from __future__ import annotations

import numpy as np

from bard_engine.calling.results import Results
from bard_engine.calling.tumours.resemblance import tumour_warning
from bard_engine.data.import_report import counted, listing
from bard_engine.inference.fit import Fit
from bard_engine.preprocess.sex.chromosomes import find_sex_chromosomes
from bard_engine.settings import Settings

# The paper's own simulations are up to half abnormal, and a file of a few probes may be all one CNV.
_MOST_ABNORMAL = 0.65
_FEWEST_PROBES = 200
# The typical sample of a sound cohort has under 2% of its probes in calls, which this factor keeps under the above.
_TYPICAL_SAMPLE_FACTOR = 30
# On real arrays the expected false share holds in groups of 42, and is several times too low in groups of 14.
_FEWEST_FOR_FALSE_SHARE = 40


def false_share_caution(fit: Fit) -> str:
    """What goes with the expected false share wherever it is shown; empty unless the model is known not to hold."""
    data = fit.data
    samples = int(np.count_nonzero(~np.isnan(data.sigma)))
    if fit.settings.preset == "paper":
        return ""
    if fit.settings.preset == "tumour":
        return "The expected false share leaves out the calls that a wrongly chosen baseline makes."
    if warning := tumour_warning(fit):
        return warning
    if data.known is not None:
        return ""
    if samples < _FEWEST_FOR_FALSE_SHARE:
        return (
            f"Expect more false calls than the model does: with {counted(samples, 'sample')} and no reference, it "
            "cannot learn "
            f"the artefacts that {data.measurement.words.samples} share. Use a reference, or {_FEWEST_FOR_FALSE_SHARE} "
            "samples or more."
        )
    if not fit.settings.centre_probes or not fit.settings.remove_artefacts or not fit.settings.sample_noise:
        return "Expect more false calls than the model does: it takes the data to be clean, and some cleaning is off."
    return ""


def left_out_sex_chromosomes(fit: Fit) -> str:
    """Those that the data have and the settings leave out, as in `X and Y`; empty if there are none."""
    if fit.settings.sex_chromosomes:
        return ""
    roles = find_sex_chromosomes(fit.data.source, fit.settings.sex_chromosome_names).roles
    return " and ".join(sorted({role for name, role in roles.items() if name not in fit.data.cohort.chromosomes}))


def caveats(results: Results, settings: Settings) -> list[str]:
    """Warnings for the user, beyond the notes of the fit."""
    found = list(results.warnings)
    if results.segments is not None:
        # In tumours nearly every place is abnormal in someone, and every copy number is relative.
        return found
    share = results.p_abnormal.mean()
    if settings.preset != "paper":
        # Among thousands, someone has a CNV nearly everywhere, so it is the typical sample that counts.
        called = np.bincount(results.calls["sample_index"], results.calls["n_probes"], len(results.samples))
        share = min(share, _TYPICAL_SAMPLE_FACTOR * np.median(called) / len(results.probes))
    if share > _MOST_ABNORMAL and len(results.probes) >= _FEWEST_PROBES:
        mend = "Use the array preset on real arrays." if settings.preset == "paper" else "Check the samples' quality."
        found.append(
            f"{share:.0%} of the probes look abnormal. Unless these are tumours or many large events, the model is "
            f"explaining noise by CNVs, and its probabilities mean little. {mend}"
        )
    relative = results.loci[results.loci["copy_scale"] == "relative"]
    if len(relative):
        places = listing((f"{row.chrom}:{row.start}-{row.end}" for row in relative.itertuples()), 3)
        found.append(
            f"The data cannot tell which group of samples has two copies at {places}. Many carry a variant there, and "
            "what is called a loss in some may be a gain in the others."
        )
    return found
