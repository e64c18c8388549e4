"""Learning what holds for whole tumours, on a subsample of the autosomes: baselines, artefacts and noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from bard_engine.data.import_report import counted
from bard_engine.errors import BardError
from bard_engine.model.levels import Levels
from bard_engine.model.scale import EVENT_LEVEL
from bard_engine.preprocess.cleaning.alleles import learn_alleles
from bard_engine.preprocess.cleaning.cleaner import Sizes
from bard_engine.preprocess.cleaning.learning import Learnt
from bard_engine.preprocess.cleaning.noise import SampleNoise, common_noise
from bard_engine.preprocess.cleaning.piece import FEWEST_TO_POOL, Piece, Raw
from bard_engine.preprocess.prepared import Prepared
from bard_engine.preprocess.tumours import modes
from bard_engine.preprocess.tumours.artefacts import learn_artefacts, shares_of
from bard_engine.preprocess.tumours.cleaner import TumourCleaner, known_tracks, rates_of
from bard_engine.preprocess.tumours.extents import probe_extents
from bard_engine.preprocess.tumours.samples import is_normal
from bard_engine.settings import Settings
from bard_engine.summaries import robust

# With fewer, a median is one person's, CNVs and all. Ratios are then better left as they are, but depths cannot be.
_FEWEST_FOR_A_MEDIAN = 3
# Even a very aneuploid tumour has this share of its genome at its commonest level.
_SURELY_UNCHANGED = 0.25


def learn_tumour_cleaner(raw: Raw, data: Prepared, settings: Settings, given_sigma: np.ndarray | None) -> Learnt:
    cleaner = _plain_cleaner(raw, data, settings)
    if settings.centre_samples:
        # Against the probes' centres, a median is already near the baseline.
        cleaner = replace(cleaner, offsets=cleaner.offsets + np.nan_to_num(robust.median(cleaner.centred(raw).values)))
    cleaner = _with_noise(cleaner, cleaner.centred(raw))
    cleaner = replace(cleaner, before=cleaner.after)
    if settings.remove_artefacts:
        cleaner = _with_artefacts(cleaner, raw)
    if cleaner.centres_on_mode:
        spread = robust.spread(modes.broad_level(cleaner.centred(raw).centre))
        # On a panel, stretches differ in capture by more than a change would, and their depths only mislead.
        if spread < EVENT_LEVEL:
            cleaner = replace(cleaner, depth_spread=float(np.hypot(spread, modes.BANDWIDTH)))

    piece, levels = cleaner.cleaned_with_levels(raw)
    cleaner = _with_noise(cleaner, piece)
    weights = probe_extents(len(levels), raw.positions)
    baselines = modes.commonest_levels(levels.T, weights)
    if settings.centre_samples:
        cleaner = replace(cleaner, offsets=cleaner.offsets + baselines)

    scaled = piece.values / piece.scale[:, None]
    noise = SampleNoise.plain(robust.step_noise(scaled))._replace(long_range=cleaner.long_range(piece, levels))
    if given_sigma is not None or not settings.sample_noise:
        noise = SampleNoise.plain(common_noise(scaled) if given_sigma is None else given_sigma)
    noise = noise._replace(level_spread=_level_spread(levels - baselines, weights))
    alleles = None if raw.baf is None else learn_alleles(raw.baf, cleaner.is_pooled)
    return Learnt(replace(cleaner, alleles=alleles, account=_account(cleaner, raw, settings)), noise)


def _plain_cleaner(raw: Raw, data: Prepared, settings: Settings) -> TumourCleaner:
    """One that knows what to centre on, and no more."""
    sigma = robust.step_noise(raw.values)
    if settings.sigma is not None:
        sigma = np.where(np.isnan(sigma), np.mean(settings.sigma), sigma).astype(np.float32)
    has_signal = ~np.isnan(sigma)
    is_depth = data.source.is_depth
    normals = np.flatnonzero(is_normal(data) & has_signal)
    if not settings.centre_probes or raw.known is not None or (len(normals) < _FEWEST_FOR_A_MEDIAN and not is_depth):
        normals = normals[:0]
    tumours = np.setdiff1d(np.flatnonzero(has_signal), normals)
    needs_tumours = settings.centre_probes and raw.known is None and not len(normals)
    if needs_tumours and is_depth and len(tumours) < _FEWEST_FOR_A_MEDIAN:
        raise BardError(
            f"The depths of {counted(len(tumours), 'tumour')} alone cannot tell a change from how well each place is "
            "sequenced. Add normals, with the role normal in a sample sheet, or give a reference."
        )
    offsets = robust.median(raw.values) if settings.centre_samples else np.zeros(len(sigma))
    sizes = Sizes(sigma, np.zeros_like(sigma))
    return TumourCleaner(
        measurement=data.measurement,
        offsets=np.where(has_signal, offsets, np.nan).astype(np.float32),
        ploidy=np.full(len(sigma), 2),
        levels=Levels.usual(data.measurement.scale),
        before=sizes,
        after=sizes,
        normals=normals,
        tumours=tumours,
        centres_on_mode=needs_tumours and is_depth,
        centres_probes=settings.centre_probes,
        scales_probes=settings.probe_noise,
    )


def _with_noise(cleaner: TumourCleaner, piece: Piece) -> TumourCleaner:
    """With the noise of this piece as `after`. A lone normal, which is all zeros by now, keeps its own."""
    sigma = robust.step_noise(piece.values / piece.scale[:, None])
    sizes = cleaner.before._replace(sigma=np.where(np.isnan(sigma), cleaner.before.sigma, sigma))
    return replace(cleaner, after=sizes)


def _with_artefacts(cleaner: TumourCleaner, raw: Raw) -> TumourCleaner:
    piece = cleaner.centred(raw)
    rates = rates_of(piece)
    sigma = cleaner.before.sigma
    if raw.known is not None and known_tracks(raw.known).size:
        cleaner = replace(cleaner, known_loadings=shares_of(known_tracks(raw.known), piece.values, piece.scale, rates))
    elif (found := learn_artefacts(piece.values, cleaner.normals, sigma, piece.scale, rates)) is not None:
        tracks = found.tracks(piece.values, sigma, piece.scale)
        found.loadings[:, cleaner.tumours] = shares_of(tracks, piece.values[:, cleaner.tumours], piece.scale, rates)
        cleaner = replace(cleaner, of_normals=found)
    cleaner.remove_normal_artefacts(piece, raw)

    if len(cleaner.tumours) >= FEWEST_TO_POOL:
        among_tumours = piece.values - np.nan_to_num(robust.median(piece.values[:, cleaner.tumours], axis=1))[:, None]
        if (found := learn_artefacts(among_tumours, cleaner.tumours, sigma, piece.scale, rates)) is not None:
            piece.values -= found.tracks(piece.values, sigma, piece.scale) @ found.loadings
            cleaner = replace(cleaner, of_tumours=found)
    return _with_noise(cleaner, piece)


def _level_spread(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By sample, how far unchanged segments stray from the baseline, from probes x samples of levels about it."""
    distances = np.nan_to_num(np.abs(levels), nan=np.inf)
    reached = np.quantile(distances, _SURELY_UNCHANGED, axis=0, weights=weights, method="inverted_cdf")
    return np.nan_to_num(reached / special.ndtri((1 + _SURELY_UNCHANGED) / 2), posinf=0)


def _account(cleaner: TumourCleaner, raw: Raw, settings: Settings) -> tuple[str, ...]:
    baseline = (
        "its commonest level, which need not be two copies" if settings.centre_samples else "zero, as it was read"
    )
    notes = [
        "Purity, ploidy and clones are not estimated, so copy numbers are relative. "
        f"Each sample's baseline is {baseline}."
    ]
    if len(cleaner.normals):
        notes.append(f"Probes were centred on {counted(len(cleaner.normals), 'normal')}.")
    elif cleaner.centres_on_mode:
        notes.append(
            "Probes were centred on the level at which the tumours agree best. A change that most of them have can be "
            "taken for the opposite change in the others: give normals or a reference."
        )
    elif raw.known is None and settings.centre_probes and len(cleaner.tumours) >= FEWEST_TO_POOL:
        notes.append("Without normals, only the biases of single probes were removed, and no broad shift.")
    elif raw.known is None and settings.centre_probes:
        notes.append(
            f"Probes were not centred, which takes a reference, {_FEWEST_FOR_A_MEDIAN} normals or {FEWEST_TO_POOL} "
            "tumours."
        )
    if count := sum(len(found.loadings) for found in (cleaner.of_normals, cleaner.of_tumours) if found is not None):
        notes.append(f"{counted(count, 'shared artefact component was', 'shared artefact components were')} removed.")
    return tuple(notes)
