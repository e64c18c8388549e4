"""From a cohort as read to the probes, samples and pieces to analyse, with nothing cleaned or learnt yet."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.lazy import work_folder
from bard_engine.measurement import measurement_of
from bard_engine.model.levels import Levels
from bard_engine.preprocess.events.clear_events import ClearEvents
from bard_engine.preprocess.events.common_loci import CommonLocus
from bard_engine.preprocess.prepared import Prepared
from bard_engine.preprocess.quality.samples import QualityOnDemand
from bard_engine.preprocess.selection.choices import select_columns, select_rows
from bard_engine.preprocess.selection.matching import common_loci_of, matched_rows
from bard_engine.preprocess.selection.pieces import split_into_pieces
from bard_engine.preprocess.sex.chromosomes import SexChromosomes, find_sex_chromosomes
from bard_engine.preprocess.sex.inference import sexes_of
from bard_engine.preprocess.sex.pseudoautosomal import pseudoautosomal
from bard_engine.runtime.checkpoints import key_of, run_folder
from bard_engine.settings import Settings
from bard_engine.settings.analysis import preparation_key


def selected(source: Cohort, settings: Settings, quality_kind: type[QualityOnDemand] = QualityOnDemand) -> Prepared:
    notes: list[str] = []
    measurement = measurement_of(source)
    chromosomes = find_sex_chromosomes(source, settings.sex_chromosome_names)
    as_read = source.values
    source = measurement.as_log_ratios(source, chromosomes.is_autosomal)
    quality = quality_kind(source, chromosomes, settings.use_baf)

    rows = select_rows(source, settings, chromosomes, notes)
    known = None
    loci: tuple[CommonLocus, ...] = ()
    if source.reference is not None:
        matched = matched_rows(source, rows, source.reference, notes)
        rows = rows[matched >= 0]
        known = source.reference.profile.at(matched[matched >= 0])
        loci = common_loci_of(source.reference, matched[matched >= 0])
    columns = select_columns(source, settings, lambda: quality()["flag"], notes)
    cohort = _without_values(source, rows, columns)

    in_sheet = {} if source.sample_sheet is None else source.sample_sheet.sexes(source.samples)
    sexes = sexes_of(source, chromosomes, in_sheet | dict(settings.sexes))
    notes += sexes.contradictions(source.samples)
    roles = {name: role for name, role in chromosomes.roles.items() if name in cohort.chromosomes}
    is_diploid = chromosomes.is_autosomal
    # The published model knows nothing of pseudoautosomal regions.
    if settings.preset != "paper":
        analysed = chromosomes._replace(roles=roles)
        is_pseudoautosomal, misfits = pseudoautosomal(source, analysed, settings.genome_build, sexes.used)
        is_diploid = is_diploid | is_pseudoautosomal
        notes += misfits

    folder = work_folder(source.values)
    if folder is not None:
        folder = run_folder(folder, key_of(source.digest, settings.preset, preparation_key(settings)))
    return Prepared(
        source=source,
        as_read=as_read,
        measurement=measurement,
        rows=rows,
        columns=columns,
        cohort=cohort,
        pieces=split_into_pieces(cohort, settings.split_at_gaps, is_diploid[rows]),
        sex_chromosomes=SexChromosomes(roles, chromosomes.is_autosomal[rows]),
        is_diploid=is_diploid[rows],
        sexes=sexes.used,
        sex_levels=sexes.typical_levels(),
        measure_quality=quality,
        stretches=(),
        sigma=np.empty(0, np.float32),
        probe_scale=np.ones(len(rows), np.float32),
        levels=Levels.usual(measurement.scale),
        clear_events=ClearEvents.none(len(columns)),
        notes=tuple(notes),
        known=known,
        common_loci=loci,
        folder=folder,
    )


def _without_values(source: Cohort, rows: np.ndarray, columns: np.ndarray) -> Cohort:
    """The chosen probes and samples, with a placeholder until cleaning makes the values; `source` if that is all."""
    if len(rows) == len(source.probes) and len(columns) == len(source.samples):
        return source
    return replace(
        source,
        values=np.broadcast_to(np.float32(np.nan), (len(rows), len(columns))),
        probes=source.probes.iloc[rows].reset_index(drop=True),
        samples=tuple(source.samples[k] for k in columns.tolist()),
        baf=None,
        allele_frequencies=None,
    )
