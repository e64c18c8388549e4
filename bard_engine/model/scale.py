"""Every constant that assumes the scale of the signal: log2 ratios, compressed as SNP arrays compress them."""

from __future__ import annotations

from typing import NamedTuple

# About half of what a third copy adds. A stretch that is shifted further than this may be an event.
EVENT_LEVEL = 0.15
# A little beyond a one-copy loss. Running means winsorise values here, so that outliers cannot pull them far.
ONE_COPY_LIMIT = 0.6
# Probes on a Y that is not there read far lower than a one-copy loss does.
ABSENT_CHROMOSOME_LRR = -0.8
# One copy lies near -0.5 on arrays and at -1 in theory; no copies lie far below either.
NO_COPIES_LRR = -1.5
# The reach of the mean prior's tails. No copies lie at -2 to -6, and high amplifications above +1.
LOWEST_LOSS = -4.0
HIGHEST_GAIN = 2.0


class SignalScale(NamedTuple):
    """How one kind of measurement responds to copy number, in log2 ratios.

    Attributes:
        loss, gain: The usual shifts of one copy and of three.
        between_platforms: The spread of the log of these shifts from one data set to another. At 0 they are known
            from theory, and are not learnt.
        between_loci: The same from one locus to another, since probes respond unequally.
        between_carriers: The same among the carriers of one locus.
        no_copies, no_copies_scatter: The middle and the scatter of single values where there are no copies.
        no_copies_limit: A mean under this is nearer to no copies than to one.
        counting_noise: The variance of a log ratio goes as (2 / copies) to this power: 1 for counts, 0 for intensities.
        spacings: Where the search for the clusters of a locus starts, as multiples of the usual shifts.
        p_level_misleads: The chance that two copies at a locus lie nowhere near the sample's own baseline.
    """

    loss: float
    gain: float
    between_platforms: float
    between_loci: float
    between_carriers: float
    no_copies: float
    no_copies_scatter: float
    no_copies_limit: float
    counting_noise: float
    spacings: tuple[float, ...]
    p_level_misleads: float


# Illumina arrays put one copy at -0.3 to -0.7, and array CGH nearly at -1: the spreads span that range.
ARRAY_SCALE = SignalScale(
    loss=-0.42,
    gain=0.26,
    between_platforms=0.45,
    between_loci=0.3,
    between_carriers=0.07,
    no_copies=-3.0,
    no_copies_scatter=1.0,
    no_copies_limit=NO_COPIES_LRR,
    counting_noise=0.0,
    spacings=(0.75, 1.2, 1.9),
    # A vendor's software centres each probe on its own panel, whose people may carry the variant.
    p_level_misleads=0.01,
)
