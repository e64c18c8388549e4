"""The tuned parameters of the models. Each has its reason above it, and its source beside it:

    matters      Made half as large again or a third smaller, it changes three calls or more in some real data.
    insensitive  That changes under three calls in each of those data sets. Its reason sets it, and it was not tuned.
    prior        It only starts, or steadies, a quantity that is learnt from the data.
    cited        It is the custom of the field.

`benchmarks/sensitivity.py` measures the first two, and `benchmarks/ablation.py` what each step earns as a whole.
Numbers that only bound time or memory, or belong to one algorithm, stay beside their code.
"""

import numpy as np

# Every kind of data
# ------------------
# From this many standard deviations on, a value may lie in a CNV, and counts for less or not at all.
OUTLIER_SIGMAS = 3.0  # matters
# Cleaning works on means over this many probes: about the shortest CNV that one sample shows clearly.
BIN = 8  # matters
# The log odds against a stretch starting, and against it ending.
EVENT_SWITCH_COST = 6.0  # matters
# About half of what a third copy adds. A stretch that is shifted further than this may be an event.
EVENT_LEVEL = 0.15  # matters
# A little beyond a one-copy loss. Running means winsorise values here, so that outliers cannot pull them far.
ONE_COPY_LIMIT = 0.6  # matters
# The usual levels count for as much as this many loci, so that one odd CNV cannot set them.
LEVEL_PRIOR_LOCI = 2.0  # prior
# The spread of the log of a gain's mean among calls of one copy number.
SPREAD_WITHIN_COPY_NUMBER = 0.12  # matters
# One further copy is this many times as common as two.
ODDS_ON_ONE_MORE_COPY = 4.0  # matters
# With fewer samples, a family's shared CNV is the median, and steps across samples would erase it.
FEWEST_TO_POOL = 10  # matters
# Chance puts one sample in 30,000 this many robust standard deviations above the median.
QC_OUTLIER_SIGMAS = 4  # insensitive
# With fewer samples, a median is one of them, and says nothing of the probe.
FEWEST_TO_COMPARE = 3  # insensitive
# In a wavy sample, an event must also stand above this many times the waviness, or the waves would be left alone too.
EVENT_ABOVE_WAVES = 3.0  # matters
# Levels that differ by this much count as alike: about the error of a long segment's, and a third of a shallow change.
BASELINE_BANDWIDTH = 0.05  # matters
# Against one at zero, a level at that of a third copy needs four times as much of the genome to be the baseline.
BASELINE_SPREAD_ABOUT_ZERO = 0.15  # matters
# Real arrays show about a dozen factors, and further ones are each too small to matter.
MOST_FACTORS = 16  # matters
# With fewer samples or rows to a factor, the factors could fit any pattern of carriers.
VALUES_PER_FACTOR = 5  # matters
# A robust variance is itself uncertain, so a factor must pass the edge of the noise by this much.
FACTOR_EDGE_MARGIN = 1.3  # matters
# A factor of which one sample has this share is that sample's own noise. It predicts nothing, and in a reference it
# would be one person's values.
LARGEST_OWN_SHARE_OF_FACTOR = 0.5  # insensitive
# The quantile of the absolute deviations by which tails are judged.
TAIL_QUANTILE = 0.99  # matters

# Arrays: cleaning and noise
# --------------------------
# Widths in bins. The cohort's wave is smoothed over some 24 probes, and its changes are taken over twice that.
WAVE_SMOOTHING = 3  # matters
WAVE_LAG = 6  # matters
# Some 300 probes: far longer than nearly all CNVs, so that one which is missed as an event loses little.
DRIFT_WIDTH = 37  # matters
# The quantiles of the wave at which a sample's response to it may bend.
WAVE_KNOTS = (0.002, 0.1, 0.3, 0.5, 0.7, 0.9, 0.998)  # matters
# The panel disagrees where it scatters this many times as much as it usually does.
WAVE_DISCORD = 3.0  # insensitive
# Four neighbours that sum to this many sigmas are one and a half standard errors from normal.
SHIFTED_NEIGHBOURS_SUM = 3.0  # matters
# A genotype's level leans to the probe's as if this many more samples lay there.
GENOTYPE_LEVEL_PRIOR_SAMPLES = 2.0  # prior
# An array has failed if it is this many times noisier than the typical one. Good ones stay under two.
FAILED_ARRAY_NOISE = 2.5  # insensitive
# The number of probes over which a sample's waves are measured: a long CNV's, yet short enough to measure well.
WAVE_PROBES = 32  # insensitive
# On independent noise that measure reads up to this much too high, being the largest of several estimates.
WAVINESS_BY_CHANCE = 1.05  # matters
# In any state a value can be wild, with this density against the peak of the noise. It bounds what one probe can say.
WILD_DENSITY = 1e-5  # insensitive

# Germline CNVs: states and priors
# --------------------------------
# The share of the prior that lies in the tails: about that of CNVs with no copies or with four and more.
EXTREME_SHARE = 0.1  # matters
# The probes of one CNV respond unequally, by this share of its shift.
BETWEEN_PROBES = 0.15  # matters
# The height of a wave, as a share of a whole copy's shift. A long stretch is then a CNV only from about 0.57 of that
# shift, which is midway to the weakest carrier state.
WAVE_SHARE = 0.4  # matters
# The prior of no copies, of four and of more, which together are about `EXTREME_SHARE`.
NO_COPIES_WEIGHT = 0.05  # insensitive
FOUR_COPIES_WEIGHT = 0.04  # matters
AMPLIFIED_WEIGHT = 0.01  # matters
# A faint state is as high as a wave, so in one sample the wave explains it. Only many samples together can show it,
# as at a CNV whose probes respond weakly. So it counts for BARD's track, and makes no call.
FAINT_WEIGHT = 0.05  # insensitive
# The chance that a wave ends at a probe. Waves are as long as the default CNVs, so that length favours neither.
LEAVE_WAVE = 0.08  # matters
# Real waves have heavy tails, but do not reach this many of their own spreads.
CLEAR_SPREADS = 7.0  # matters
# About a quarter of all private CNVs are clear. The others are too short, with under some ten probes.
CLEAR_SHARE = 0.25  # matters
# One private CNV in 25,000 probes is some thirty a person on a dense array. Panels have fifty times as many,
# so it weighs only as much as one that is seen.
USUAL_PRIVATE_RATE = 4e-5  # prior
PRIVATE_RATE_PRIOR_CNVS = 1  # prior
# Five times the usual is not private variation, but a tumour or an assay that the model does not fit.
HIGHEST_PRIVATE_RATE = 2e-4  # insensitive
# With each probe's bias still in, everyone seems to share a CNV there.
TRUST_UNCENTRED = 0.03  # matters
# Of the chains that leave a CNV, this share goes straight into another. It costs about as much as a new private CNV,
# so that a long one does not flicker between states.
SWITCH_SHARE = 2e-4  # insensitive
# A run counts not at all if its peak probability is under the first, and in full from the second. Fainter runs mostly
# reflect the prior, which other samples' CNVs raised, so counting them would give those their own evidence back.
LEAST_SHARED_PEAK = 0.3  # insensitive
FULL_SHARED_PEAK = 0.7  # insensitive
# Among few samples one carrier is no large share, so it is counted as if among this many more.
UNSEEN_SAMPLES = 20  # matters
# From this probability on, a copy number, a locus's anchor or an inheritance counts as known.
SURE = 0.9  # matters
# Two pieces merge across a gap of at most this share of their joint span, as is usual after PennCNV...
MERGED_GAP_SHARE = 0.2  # cited
# ...if the gap has too few probes to show that it is normal, or is itself shifted by this share of the pieces' mean.
SHORT_GAP = 10  # insensitive
MERGED_GAP_SHIFT = 1 / 3  # insensitive

# Common loci
# -----------
# Neighbours at a common CNV correlate by more than this, across the samples.
LOCUS_CORRELATION = 0.2  # insensitive
# With fewer carriers than this, the median does as well.
LOCUS_FEWEST_CARRIERS = 3  # insensitive
LOCUS_SMALLEST_SHARE = 0.08  # matters
# Half of the smallest step, which is from three copies to four, at some 0.7 of a gain.
LOCUS_SMALLEST_STEP = 0.38  # matters
# The error of a sample's mean is this much larger than sigma implies, because single values have heavy tails.
LOCUS_MEAN_ERROR = 1.15  # matters
# The spread of a few dozen means is itself uncertain, so only this share of it is sure.
SURE_SHARE_OF_SPREAD = 0.85  # matters
# Linked SNPs err together over at most this many probes.
LONGEST_LINKED = 25  # insensitive
# As shares of a gain: narrower clusters would chase single samples, and wider ones would swallow their neighbours.
NARROWEST_CLUSTER = 0.05  # matters
WIDEST_CLUSTER = 0.35  # matters
# This share of the samples may lie in any cluster, whatever the alleles' frequencies.
CLUSTER_STRAY_SHARE = 0.02  # matters
# The chance that someone with one copy shows a heterozygote all the same.
FALSE_HETEROZYGOTE = 0.03  # insensitive
# By the copy number of the densest cluster: at most loci, most people have two copies.
MODAL_COPY_COSTS = np.array([np.nan, 1.0, 0.0, 1.5, 2.0])  # matters
# For each kind of allele that occurs, by its copies: deletions are commoner than duplications, and those than more.
ALLELE_COSTS = np.array([1.0, 0.0, 2.0, 3.0])  # matters
# Alleles of no copies and of two mimic those of none and one exactly, but the normal allele is seldom extinct.
EXTINCTION_COST = 8.0  # insensitive
# Few loci are those for which the cohort's people were chosen, which need not keep Hardy-Weinberg proportions.
ASCERTAINMENT_COST = 4.0  # matters
# People live with a third copy of a long stretch far more often than with only one.
LONG_LOSS_COST = 5.0  # insensitive

# B-allele frequencies and mosaics
# --------------------------------
# The density of a BAF that fits no genotype. A sound array has about one such value in a hundred.
BAF_OUTLIER_DENSITY = 0.01  # matters
# Arrays draw the bands of unbalanced genotypes towards one half by about this factor.
BAF_COMPRESSION = 0.9  # matters
# Beyond this, biases of capture and mapping outweigh the binomial noise.
MOST_USEFUL_READS = 160  # insensitive
# The chances of entering a run of homozygosity at a probe, and of leaving it. Linkage puts about a tenth of anyone's
# SNPs in one, of 25 SNPs on average.
HOMOZYGOSITY_RATES = (0.004, 0.04)  # insensitive
# A probe's heterozygotes are taken to lie at one half, as if this many more samples had shown that.
BAF_CENTRE_PRIOR_SAMPLES = 3.0  # prior
# Pseudo-counts of each allele. With few samples they keep frequencies near one half, where homozygotes say little.
ALLELE_PSEUDO_COUNT = 0.75  # prior
# No allele is taken to be so rare that one genotype could make a call.
RAREST_ALLELE = 0.01  # insensitive
# A shorter stretch has too few heterozygotes, some thirty, to stand on its alleles alone.
SHORTEST_IMBALANCE = 100  # insensitive
# Neighbouring genotypes are linked, so each says about half of what it would alone.
LINKAGE_DISCOUNT = 0.5  # insensitive
# Reads are drawn afresh at each SNP, so a slight split of counts loses less. The rest allows for biased mapping.
COUNTED_DISCOUNT = 0.75  # insensitive
# About one long event in 160,000 probes: a few in a genome, runs of homozygosity included.
LONG_EVENT_LOG_ODDS = -12.0  # insensitive
# No long mean is known better than this share of a loss's level, nor is an expected shift better than this of itself.
MOSAIC_BASELINE_ERROR = 0.04  # insensitive
MOSAIC_SHIFT_ERROR = 0.25  # insensitive
# As a share of a loss's level. Waves, which cleaning leaves in a suspected event, often reach less than this.
SLIGHTEST_MOSAIC_SHIFT = 0.2  # insensitive

# Read depths
# -----------
# No reads count as this share of those expected, so that they have a log ratio.
NO_READS = 2.0**-6  # matters
# In natural logs. Under a seventh of the depth of others is stray reads: less than one copy of four would give.
STRAY = 2.0  # matters
# The scatter that a state has is an array's, whose probes respond unequally. Targets respond more alike.
TARGET_SCATTER_SHARE = 0.5  # insensitive
# Two samples cannot tell which of them has a CNV.
FEWEST_IN_KIT = 3  # matters
# Fewer than `VALUES_PER_FACTOR` do for depths, since each factor's score has a prior, and cannot fit any pattern.
LIBRARIES_PER_FACTOR = 2  # matters
# In natural logs. Samples that differ by this much at a typical target, beyond their noise, are of different kits:
# it is most of what a third copy adds.
BETWEEN_KITS = 0.3  # matters
# The log odds against most of a kit's samples sharing a CNV, where its level differs from the other kits'.
KIT_SHIFT_COST = 4.0  # insensitive
# A sample's noise leans to the cohort's as if this many more targets showed that.
NOISE_PRIOR_TARGETS = 20  # prior
# No library is prepared more evenly than to 1%.
LEAST_BIAS = 0.01**2  # insensitive
# A sample's waves are no higher than this many times the spread of its means over a few targets.
HIGHEST_WAVE_SPREADS = 3.0  # matters
# A target's outliers are its noise, and no CNVs, if this share of the samples lie between whole copies there.
MISFIT_SHARE = 0.06  # insensitive
# A target is unreliable if its variance is this many times what its depth implies, and the excess alone has a
# standard deviation of this many log2 units: a third copy then lies under two of those from normal.
UNRELIABLE_DISPERSION = 2.0  # insensitive
UNRELIABLE_EXCESS = 0.3  # matters
# Repeats come in stretches, so a target is unreliable too if this share of those around it are.
UNRELIABLE_SHARE = 0.2  # insensitive
# Half of the CNVs of exomes hold one exon, so a CNV ends in an intron with up to this chance beyond the usual, and with
# half of it in one of this many bases. That holds in full from this log likelihood ratio for a third copy in one
# target. In shallower ones only long CNVs can be seen, and a high rate would hide those.
MOST_LEAVE_IN_INTRON = 0.4  # insensitive
HALF_LEAVE_GAP = 500  # insensitive
FULL_INFORMATION = 4.0  # insensitive

# Tumours
# -------
# Of the segments off the baseline, the share that is too shallow to be called: subclones, and what cleaning has left.
SHALLOW_SHARE = 0.2  # matters
# Segments must describe the data even where the mean prior does not reach, so this share is spread over all levels.
UNFORESEEN_SHARE = 0.01  # insensitive
# In bases: about one breakpoint on each chromosome arm. It matters only where probes lie far apart, as on a panel.
BETWEEN_BREAKPOINTS = 50e6  # matters
# Probes respond unequally to a change, so they scatter about a level by this share of it, beside their noise.
UNEQUAL_RESPONSE = 0.2  # matters
# A step that had this chance of holding a breakpoint, as one between the genes of a panel has, is not used.
LIKELY_BREAKPOINT = 0.02  # matters
# A probe's noise is taken to be the usual one, as if this many more samples had shown that.
PROBE_NOISE_PRIOR_SAMPLES = 5  # prior
# Even a very aneuploid tumour has this share of its genome at its commonest level.
SURELY_UNCHANGED = 0.25  # matters

# Loci and families
# -----------------
# The usual criterion for calling a CNV common, as in PLINK's --cnv-overlap 0.5.
SAME_VARIANT_OVERLAP = 0.5  # cited
# A loss and a gain are less often alleles of one variant, so they must overlap more.
OTHER_TYPE_OVERLAP = 0.7  # insensitive
# The probability from which a sample without a call is typed as normal.
SURELY_NORMAL = 0.95  # insensitive
# Few CNVs are new. A child with no copies has a loss from each parent, nearly always.
INHERITANCE_PRIOR = np.array([0.04, 0.45, 0.45, 0.06])  # insensitive
INHERITANCE_PRIOR_WITH_NO_COPIES = np.array([0.002, 0.024, 0.024, 0.95])  # insensitive
# A parent and a child never have opposite homozygotes but by error; unrelated people have them at a tenth or more.
MOST_OPPOSITE_HOMOZYGOTES = 0.03  # insensitive
