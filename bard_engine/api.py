"""The public face: `fit`, what it returns, `estimate`, `associate` and `plot`. The work is done elsewhere."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from bard_engine.association.question import Question
from bard_engine.data import locus as loci
from bard_engine.data.builds import shipped_bands
from bard_engine.data.cohort import Cohort
from bard_engine.errors import BardError
from bard_engine.evaluation.calibration.genotype_truth import check_by_genotypes
from bard_engine.inference import estimation
from bard_engine.inference.fit import Fit, draws
from bard_engine.inference.pipeline import fit_cohort, signal_of
from bard_engine.inference.reference import reference_of
from bard_engine.io.annotation.features import read_features
from bard_engine.io.reading import as_cohort
from bard_engine.io.saved.reference_file import with_reference, write_reference
from bard_engine.io.text.sources import Inputs
from bard_engine.results import calls
from bard_engine.results import gamma as gammas
from bard_engine.results.caveats import false_share_caution
from bard_engine.results.dosages import dosage_table
from bard_engine.results.genotypes import genotypes
from bard_engine.results.inheritance import pedigree_warnings
from bard_engine.results.negatives import blind_spots
from bard_engine.results.record import LOH_COLUMNS, UNKNOWN_COPIES
from bard_engine.results.recurrence import recurrence_table
from bard_engine.runtime.workers import Progress, Workers
from bard_engine.settings import Settings
from bard_engine.settings.analysis import default_preset, idle_notes

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from bard_engine.association.study import Association


class Posterior:
    """What `fit` returns. Nothing here refits: gamma only reads the stored probabilities.

    Positions are 1-based and inclusive. `first_index` and `last_index` are rows of `probes`, and `sample_index` is
    a place in `samples`. The examples of the methods use the `posterior` made here.

    Examples:
        >>> values = np.random.default_rng(0).normal(0, 0.05, (300, 4))
        >>> values[100:120, 1] -= 0.5
        >>> posterior = bard.fit(values)
        >>> posterior
        Posterior(300 probes x 4 samples, array preset)
    """

    def __init__(self, record: Fit) -> None:
        self._fit = record

    def __repr__(self) -> str:
        return f"Posterior({len(self.probes):,} probes x {len(self.samples):,} samples, {self.settings.preset} preset)"

    @property
    def settings(self) -> Settings:
        """The settings of the fit."""
        return self._fit.settings

    @property
    def probes(self) -> pd.DataFrame:
        """The analysed probes, in genomic order: `probe`, `chrom`, `pos`, `end`."""
        return self._fit.probes

    @property
    def samples(self) -> tuple[str, ...]:
        """The ids of the analysed samples."""
        return self._fit.samples

    @property
    def cleaned(self) -> np.ndarray:
        """The values that the model saw, probes x samples. Those of a store stay on disk until they are indexed."""
        return self._fit.cleaned

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out, skipped or removed, where the data contradict the pedigree, and any caution."""
        caution = false_share_caution(self._fit)
        idle = idle_notes(self.settings, self._fit.data.source.is_depth)
        return (*self._fit.notes, *idle, *pedigree_warnings(self._fit), *([caution] if caution else []))

    @property
    def p_abnormal(self) -> np.ndarray:
        """For each analysed probe, BARD's probability that it lies in an abnormal segment."""
        return self._fit.p_abnormal

    @property
    def p_loss(self) -> sparse.csc_array:
        """Probes x samples: the probability that the sample has a loss there. Values under 0.005 are stored as 0."""
        return self._fit.carriers[0::2].T

    @property
    def p_gain(self) -> sparse.csc_array:
        """Probes x samples: the probability that the sample has a gain there. Values under 0.005 are stored as 0."""
        return self._fit.carriers[1::2].T

    @property
    def log_bayes_factor(self) -> float:
        """The natural log of the marginal likelihood over the likelihood if nobody has a CNV."""
        return self._fit.log_bayes_factor

    @property
    def log_marginal_likelihood(self) -> float:
        """The natural log density of the cleaned data under the model."""
        return self._fit.log_marginal_likelihood

    @property
    def support_points(self) -> np.ndarray:
        """For each probe, how many support points the filter carried."""
        return self._fit.support_points

    def calls(self, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
        """One row per sample and CNV, in genomic order.

        Args:
            gamma: A call needs a probability of 1 / (1 + gamma). None means the value in `settings`.
            min_probes: The fewest probes in a call. None means the value in `settings`.

        Returns:
            `sample`, `chrom`, `start`, `end`, `type` ("loss" or "gain"), `n_probes`, `mean_lrr`, `copy_number`,
            `probability`, the 95% credible intervals of the ends (`start_low`, `start_high`, `end_low`, `end_high`),
            `first_probe`, `last_probe`, `sample_index`, `first_index`, `last_index`, `cell_fraction` (under 1 for a
            mosaic), `inheritance` ("de_novo", "paternal", "maternal", "both", "unknown", or empty without parents;
            "paternal_and_de_novo" or "maternal_and_de_novo" where there are no copies but only one carrier parent),
            `locus`, the sample's quality flag as `sample_flag`, and except in the paper preset, `log10_odds` and
            `overlap_frequency`: the share of the samples with an overlapping call of the same type.

        Raises:
            BardError: `gamma` or `min_probes` is not above 0.

        Examples:
            >>> posterior.calls()[["sample", "start", "end", "type"]]
              sample  start  end  type
            0     S2    101  120  loss
        """
        return calls.calls_of(self._fit, gamma, min_probes)

    def regions(self, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
        """The stretches where some sample is abnormal: runs of `p_abnormal` at or over 1 / (1 + gamma).

        Args:
            gamma, min_probes: As for `calls`; None means the value in `settings`.

        Returns:
            `chrom`, `start`, `end`, `n_probes`, the highest `probability` in it, the numbers of samples with a call
            there (`n_loss`, `n_gain`), `first_index` and `last_index`. In the array preset every call lies in a
            region, and a region that is sure only in the pool names its `likeliest_carriers`.

        Raises:
            BardError: `gamma` or `min_probes` is not above 0.

        Examples:
            >>> posterior.regions()[["start", "end", "n_loss"]]
               start  end  n_loss
            0    101  120       1
        """
        return calls.regions_of(self._fit, calls.spans_of(self._fit, gamma, min_probes), gamma, min_probes)

    def loci(self, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
        """One row per variant: the calls that share most of their probes, in however many people.

        Args:
            gamma, min_probes: Decide the calls; None means the value in `settings`.

        Returns:
            `locus`, `chrom`, `start`, `end`, `n_probes`, `n_carriers`, `n_loss`, `n_gain`, the `frequency` of carriers,
            `copy_scale` ("absolute", or "relative" where nothing anchors the copy numbers), `first_index` and
            `last_index`.

        Raises:
            BardError: `gamma` or `min_probes` is not above 0.

        Examples:
            >>> posterior.loci()[["start", "end", "n_carriers", "frequency"]]
               start  end  n_carriers  frequency
            0    101  120           1       0.25
        """
        return calls.results_of(self._fit, gamma, min_probes).loci

    def genotypes(self, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
        """Every sample's copy number at every locus, for an association study.

        Args:
            gamma, min_probes: Decide the calls and so the loci; None means the value in `settings`.

        Returns:
            Loci x samples, indexed by `locus`: whole numbers, missing where the data cannot tell and for mosaics.

        Raises:
            BardError: `gamma` or `min_probes` is not above 0.

        Examples:
            >>> posterior.genotypes().iloc[0].tolist()
            [2, 1, 2, 2]
        """
        results = calls.results_of(self._fit, gamma, min_probes)
        copies = pd.DataFrame(
            genotypes(self._fit, results.calls, results.loci), results.loci["locus"], list(self.samples)
        )
        return copies.astype("Int8").mask(copies == UNKNOWN_COPIES)

    def dosages(self, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
        """The expected number of copies that each sample has lost or gained at each locus, from 0 to 2.

        Args:
            gamma, min_probes: Decide the calls and so the loci; None means the value in `settings`.

        Returns:
            The numbers of `dosages.vcf`: one column per sample, and one row per `locus` and `type` that is called
            there. They are missing for a flagged sample, and for one without data there.

        Raises:
            BardError: `gamma` or `min_probes` is not above 0.

        Examples:
            >>> posterior.dosages().iloc[0].round().tolist()
            [0.0, 1.0, 0.0, 0.0]
        """
        return dosage_table(calls.results_of(self._fit, gamma, min_probes))

    def blind_spots(self, gamma: float | None = None, genes: Inputs | None = None) -> pd.DataFrame:
        """For read depths: each sample's targets at which a loss or a gain of one copy could have been missed.

        Args:
            gamma: That of the settings if left out.
            genes: Files as in `annotate`. Without them, genes and exons are those of the targets' names.

        Returns:
            One row per run of targets in a gene: `sample`, `chrom`, `start`, `end`, `n_targets`, `first_target`,
            `last_target`, `reason`, `sample_index`, what it `misses`, `gene` and `exons`.

        Raises:
            BardError: The data are not read depths, or were fitted with the paper or tumour preset.

        Examples:
            >>> counts = np.random.default_rng(0).poisson(2000, (100, 12)).astype(np.float32)
            >>> counts[40] = 5
            >>> import pandas as pd
            >>> pos = 1000 * np.arange(1, 101)
            >>> targets = pd.DataFrame({"probe": pos.astype(str), "chrom": "1", "pos": pos, "end": pos + 150})
            >>> cohort = bard.Cohort(counts, targets, tuple("ABCDEFGHIJKL"), is_depth=True)
            >>> bard.fit(cohort).blind_spots()["start"].unique().tolist()
            [41000]
        """
        if self._fit.data.expected_reads is None:
            raise BardError("Blind spots are known only for read depths, under the depth preset.")
        table = None if genes is None else read_features(genes, "genes", self.settings.genome_build)
        return blind_spots(self._fit, gamma, genes=table)

    def loh(self, gamma: float | None = None) -> pd.DataFrame:
        """Copy-neutral losses of heterozygosity: mosaics, and runs of homozygosity of a megabase or more.

        Args:
            gamma: A row needs a probability of 1 / (1 + gamma). None means the value in `settings`.

        Returns:
            `sample`, `chrom`, `start`, `end`, `n_probes`, `cell_fraction`, `probability`, `sample_index`,
            `first_index` and `last_index`. It is empty without B-allele frequencies.

        Raises:
            BardError: `gamma` is not above 0.

        Examples:
            >>> len(posterior.loh())
            0
        """
        table = calls.loh_of(self._fit, gamma)
        return pd.DataFrame(columns=LOH_COLUMNS) if table is None else table

    def segments(self, gamma: float | None = None) -> pd.DataFrame:
        """Under the tumour preset, every sample's segments, which together cover all analysed probes.

        Args:
            gamma: Decides each segment's `state`. None means the value in `settings`.

        Returns:
            `sample`, `chrom`, `start`, `end`, `n_probes`, `mean_lrr`, `state` ("deep_loss", "loss", "neutral",
            "neutral_loh", "gain", "amplification" or "no_data"), `p_loss`, `p_gain`, with B-allele frequencies
            `allelic_imbalance`, and `sample_index`, `first_index` and `last_index`.

        Raises:
            BardError: The fit is under another preset, or `gamma` is not above 0.

        Examples:
            >>> table = bard.fit(values, bard.Settings.tumour()).segments()
            >>> table.loc[table["sample"] == "S2", "state"].tolist()
            ['neutral', 'loss', 'neutral']
        """
        return _of_tumours(calls.segments_of(self._fit, gamma))

    def recurrence(self, gamma: float | None = None) -> pd.DataFrame:
        """Under the tumour preset, where losses or gains are commoner than the tumours' own burdens explain.

        Args:
            gamma: Decides the calls that are counted. None means the value in `settings`.

        Returns:
            One row per finding within a false discovery rate of 5%: its peak (`chrom`, `start`, `end`), `type`,
            `scale` ("focal" or "arm"), `n_carriers`, `n_expected`, `frequency`, `q_value`, `log10_q`, the wider
            `region_start` and `region_end`, `first_index` and `last_index`. `annotate` adds the genes.

        Raises:
            BardError: The fit is under another preset, or `gamma` is not above 0.

        Examples:
            >>> len(bard.fit(values, bard.Settings.tumour()).recurrence())
            0
        """
        return _of_tumours(recurrence_table(self._fit, calls.spans_of(self._fit, gamma)))

    def save_reference(self, path: str | os.PathLike[str]) -> None:
        """Save what this cohort teaches of its array, for `fit(reference=...)`.

        Guard the file like the genotypes. It has no ids, but it can show whether a person was in the cohort.

        Args:
            path: The file to write. Only an earlier reference is overwritten.

        Raises:
            BardError: There are under ten sound samples, probes were not centred, or the file cannot be written.

        Examples:
            >>> cohort = np.random.default_rng(1).normal(0, 0.05, (300, 12))
            >>> bard.fit(cohort).save_reference("array.ref")
            >>> bard.fit(values[:, 1], reference="array.ref").calls()["n_probes"].tolist()
            [20]
        """
        write_reference(reference_of(self._fit), Path(path))

    def quality(self, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
        """One row per analysed sample.

        Args:
            gamma, min_probes: Decide the calls that are counted; None means the value in `settings`.

        Returns:
            `sample`; `noise`, `waviness`, `autocorrelation` and the share `missing`, all before cleaning; `sex`;
            the `sigma` that the model used; `n_calls`; and a `flag` that is empty for a sound sample. With B-allele
            frequencies, also `baf_spread` and `heterozygosity`. Under the depth preset, also the median `depth`, its
            `correlation` with the controls, the share of `blind` targets, `qc` (`pass` or `fail`) and `qc_reason`.

        Raises:
            BardError: `gamma` or `min_probes` is not above 0.

        Examples:
            >>> posterior.quality()["n_calls"].tolist()
            [0, 1, 0, 0]
        """
        return calls.quality_of(self._fit, self.calls(gamma, min_probes))

    def expected_false_share(self, gamma: float | None = None, min_probes: int | None = None) -> float:
        """The share of the calls that the model expects to be false: the mean of 1 - `probability`.

        It has been measured to hold only for cohorts of 40 arrays or more. Elsewhere it comes with a warning.

        Args:
            gamma, min_probes: Decide the calls; None means the value in `settings`.

        Raises:
            BardError: `gamma` or `min_probes` is not above 0.

        Examples:
            >>> posterior.expected_false_share() < 0.001
            True
        """
        self._warn_of_false_share()
        return gammas.expected_false_share(self._fit, gamma, min_probes)

    def gamma_for_false_share(self, target: float, min_probes: int | None = None) -> float:
        """The largest gamma whose expected false share is at most `target`. It stops at 1, where calls are even odds.

        Args:
            target: A share between 0 and 1.
            min_probes: The fewest probes in a call. None means the value in `settings`.

        Raises:
            BardError: `target` is not between 0 and 1.

        Examples:
            >>> posterior.gamma_for_false_share(0.05)
            1.0
        """
        gamma = gammas.gamma_for_false_share(self._fit, target, min_probes)
        self._warn_of_false_share()
        return gamma

    def genotype_check(self) -> pd.DataFrame:
        """Call again from the log-R ratios alone, and judge each call by the B-allele frequencies that it did not see.

        Returns:
            The calls with a probability of 0.1 or more. Their `genotypes` is `supported`, `refuted` or `untestable`.

        Raises:
            BardError: The data have no B-allele frequencies, or the preset is `tumour`.

        Examples:
            >>> posterior.genotype_check()
            Traceback (most recent call last):
            bard_engine.errors.BardError: This check needs B-allele frequencies, and these data have none.
        """
        return check_by_genotypes(self._fit).calls

    def _warn_of_false_share(self) -> None:
        if caution := false_share_caution(self._fit):
            warnings.warn(caution, stacklevel=3)

    def gamma_for_probe_share(self, share: float) -> float:
        """The gamma at which a given share of the probes reaches the cut-off.

        Args:
            share: Above 0 and at most 1. The paper uses 0.04.

        Raises:
            BardError: `share` is out of that range.

        Examples:
            >>> gamma = posterior.gamma_for_probe_share(0.1)
            >>> int((posterior.p_abnormal >= 1 / (1 + gamma)).sum())
            30
        """
        return gammas.gamma_for_probe_share(self._fit, share)

    def gamma_curve(self) -> pd.DataFrame:
        """What each gamma on a grid from 0.001 to 100 yields.

        Returns:
            `gamma`, the number of `calls`, and their expected `false_share`.

        Examples:
            >>> int(posterior.gamma_curve()["calls"].iloc[0])
            1
        """
        self._warn_of_false_share()
        return gammas.gamma_curve(self._fit)

    def draws(self, count: int = 1, seed: int | None = None, *, probe: int | None = None) -> pd.DataFrame:
        """Independent segmentations from BARD's posterior.

        Args:
            count: How many.
            seed: None means the value in `settings`.
            probe: A row of `probes`. Only the piece of the genome that holds it is then drawn.

        Returns:
            One row per segment: `draw`, `first_index`, `last_index`, whether it is `abnormal`, and its `piece`.

        Raises:
            BardError: `count` is under 1, or there is no such probe.

        Examples:
            >>> posterior.draws(3)["draw"].unique().tolist()
            [0, 1, 2]
        """
        return draws(self._fit, count, seed, probe=probe)


def fit(
    data: Cohort | np.ndarray | pd.DataFrame,
    settings: Settings | None = None,
    *,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    reference: str | os.PathLike[str] | None = None,
) -> Posterior:
    """Clean a cohort's log-R ratios and find its CNVs.

    Args:
        data: A `Cohort` from `read`, a probes x samples array, or a DataFrame with one column per sample and,
            optionally, `probe`, `chrom` and `pos`.
        settings: `Settings.array()` if left out, or `Settings.depth()` for read depths.
        threads: How many pieces to fit at once; every core if left out. The result does not depend on it.
        executor: Runs the pieces instead of threads, such as `dask.distributed.Client.get_executor()`.
        progress: Called with (fraction done, label) in the calling thread; raise in it to cancel.
        reference: A file from `Posterior.save_reference`, to call one sample or a family against.

    Returns:
        A `Posterior`, from which `calls`, `loci`, `regions` and `quality` give the tables.

    Raises:
        BardError: The data are no matrix of numbers, nothing is left to analyse, the reference is of another array,
            or the fit would cost too much.

    Examples:
        >>> values = np.random.default_rng(0).normal(0, 0.05, (300, 4))
        >>> values[100:120, 1] -= 0.5
        >>> posterior = bard.fit(values)
        >>> len(posterior.calls())
        1
    """
    cohort = with_reference(as_cohort(data), None if reference is None else Path(reference))
    return Posterior(fit_cohort(cohort, _settings(settings, cohort), Workers(threads, executor, progress)))


def estimate(
    data: Cohort | np.ndarray | pd.DataFrame,
    settings: Settings | None = None,
    *,
    method: str = "mcem",
    fit_p_affected: bool = False,
    threads: int | None = None,
) -> Settings:
    """Fit both length laws and pi_N to the data. Caveats come as warnings.

    Args:
        data: As for `fit`.
        settings: Where to start; as for `fit` if left out.
        method: "mcem" for Monte Carlo EM, or "pass" for a quick estimate from a PASS segmentation.
        fit_p_affected: Estimate p_k too.
        threads: Every core if left out.

    Returns:
        `settings` with the fitted values in place.

    Raises:
        BardError: As for `fit`, or there is no such method.

    Examples:
        >>> import warnings
        >>> values = np.random.default_rng(0).normal(0, 0.05, (300, 4))
        >>> values[100:120, 1] -= 0.5
        >>> with warnings.catch_warnings(action="ignore"):  # one CNV says little
        ...     fitted = bard.estimate(values)
        >>> fitted.abnormal_length != bard.Settings().abnormal_length
        True
    """
    cohort = as_cohort(data)
    settings = _settings(settings, cohort)
    workers = Workers(threads)
    prepared = signal_of(cohort, settings, workers)
    fitted = estimation.estimate(prepared, settings, method=method, fit_p_affected=fit_p_affected, workers=workers)
    for note in fitted.notes:
        warnings.warn(note, stacklevel=2)
    return fitted.settings


def associate(
    posterior: Posterior,
    trait: str,
    covariates: Sequence[str] = (),
    *,
    genes: Inputs | None = None,
    gamma: float | None = None,
    keep_flagged: bool = False,
) -> Association:
    """Test each locus's posterior dosage, and the burden of rare CNVs, against a trait.

    Args:
        posterior: The fit of a cohort that was read with a `sample_sheet`.
        trait: A column of that sheet, with two groups or with numbers.
        covariates: Columns to adjust for. "noise" is each sample's noise.
        genes: Files of genes to test too, as for `annotate`; else any that the app remembers for the build.
        gamma: Decides the calls and so the loci. None means the value in the posterior's settings.
        keep_flagged: Also test the samples that have a quality flag.

    Returns:
        A record with the tables `loci`, `burden` and `genes`, the `threshold` for many tests, the `inflation` factor,
        `notes` and `warnings`. The last also come as Python's warnings.

    Raises:
        BardError: There is no sheet or no such column, the trait is constant or has no cases, or the covariates are
            collinear.

    Examples:
        >>> import pandas as pd
        >>> random = np.random.default_rng(0)
        >>> values = random.normal(0, 0.05, (300, 40))
        >>> values[100:120, :8] -= 0.5
        >>> np.save("lrr.npy", values)
        >>> height = random.normal(170, 5, 40) - 15 * (np.arange(40) < 8)
        >>> sheet = pd.DataFrame({"sample": [f"S{k + 1}" for k in range(40)], "height": height})
        >>> study = bard.associate(bard.fit(bard.read("lrr.npy", sample_sheet=sheet)), "height")
        >>> study.loci.loc[study.loci["p_value"] < study.threshold, ["start", "end", "model", "n_carriers"]]
           start  end        model  n_carriers
        0    101  120         loss           8
        1    101  120  copy_number           8
    """
    # SciPy's statistics are slow to import, and a fit does not need them.
    from bard_engine.association import study
    from bard_engine.io.annotation.annotate import load_annotation

    record = posterior._fit  # noqa: SLF001 (this module owns the class)
    sheet = record.data.source.sample_sheet
    if sheet is None:
        raise BardError("These data have no sample sheet. Give one with read(..., sample_sheet=...), and fit that.")
    question = Question(trait, (covariates,) if isinstance(covariates, str) else tuple(covariates), keep_flagged)
    features = load_annotation(record.settings.genome_build, genes)
    found = study.associate(record, calls.results_of(record, gamma), sheet, question, features.genes)
    for text in found.warnings:
        warnings.warn(text, stacklevel=2)
    return found


def plot(posterior: Posterior, locus: str | None = None, gamma: float | None = None) -> go.Figure:
    """The genome viewer: the probability track over a heatmap of the samples.

    Args:
        posterior: What `fit` returned.
        locus: A chromosome, a probe or `chr22:23,990,000-24,250,000`; the first chromosome if left out.
        gamma: Decides the calls that are outlined. None means the value in the posterior's settings.

    Returns:
        A Plotly figure.

    Raises:
        BardError: No analysed probe lies at `locus`.

    Examples:
        >>> values = np.random.default_rng(0).normal(0, 0.05, (300, 4))
        >>> values[100:120, 1] -= 0.5
        >>> posterior = bard.fit(values)
        >>> "heatmap" in [trace.type for trace in bard.plot(posterior).data]
        True
    """
    from bard_engine.plots.viewer import genome_viewer  # Plotly is slow to import, and a fit does not need it

    record = posterior._fit  # noqa: SLF001 (this module owns the class)
    if gamma is not None:
        record = record.called_with(record.settings.replace(gamma=gamma))
    cohort = record.data.cohort
    build = record.settings.genome_build
    view = loci.find(
        next(iter(cohort.chromosomes)) if locus is None else locus, cohort, None, shipped_bands(build), build
    )
    figure = genome_viewer(record, calls.results_of(record), view)
    return figure.update_layout(template="plotly_white", dragmode="zoom", xaxis_fixedrange=False)


def _of_tumours(table: pd.DataFrame | None) -> pd.DataFrame:
    if table is None:
        raise BardError("Only the tumour preset gives segments and recurrence. Fit with Settings.tumour().")
    return table


def _settings(settings: Settings | None, cohort: Cohort) -> Settings:
    if settings is not None and not isinstance(settings, Settings):
        raise BardError(f"settings is a {type(settings).__name__}. Give Settings.array(...) or Settings.paper(...).")
    return settings or Settings(preset=default_preset(cohort))
