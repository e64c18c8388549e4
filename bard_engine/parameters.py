"""x"""

import numpy as np

# Every kind of data
# ------------------
# From this many standard deviations on, a value may lie in a CNV, and counts for less or not at all.
OUTLIER_SIGMAS = 3.0
# Cleaning works on means over this many probes: about the shortest CNV that one sample shows clearly.
BIN = 8
# The log odds against a stretch starting, and against it ending.
EVENT_SWITCH_COST = 6.0
# About half of what a third copy adds. A stretch that is shifted further than this may be an event.
EVENT_LEVEL = 0.15
# A little beyond a one-copy loss. Running means winsorise values here, so that outliers cannot pull them far.
ONE_COPY_LIMIT = 0.6
# The usual levels count for as much as this many loci, so that one odd CNV cannot set them.
LEVEL_PRIOR_LOCI = 2.0
# The spread of the log of a gain's mean among calls of one copy number.
SPREAD_WITHIN_COPY_NUMBER = 0.12
# One further copy is this many times as common as two.
ODDS_ON_ONE_MORE_COPY = 4.0
# With fewer samples, a family's shared CNV is the median, and steps across samples would erase it.
FEWEST_TO_POOL = 10
# Chance puts one sample in 30,000 this many robust standard deviations above the median.
QC_OUTLIER_SIGMAS = 4
# With fewer samples, a median is one of them, and says nothing of the bin.
FEWEST_TO_COMPARE = 3
# In a wavy sample it must also stand above this many times the waviness, or the waves would be left alone too.
EVENT_ABOVE_WAVES = 3.0
# Levels that differ by this much count as alike: about the error of a long segment's, and a third of a shallow change.
BASELINE_BANDWIDTH = 0.05
# Against one at zero, a level at that of a third copy needs four times as much of the genome to be the baseline.
BASELINE_SPREAD_ABOUT_ZERO = 0.15
# Real arrays show about a dozen factors, and further ones are each too small to matter.
MOST_FACTORS = 16
# With fewer samples or rows to a factor, the factors could fit any pattern of carriers.
VALUES_PER_FACTOR = 5
# A robust variance is itself uncertain, so a factor must pass the edge of the noise by this much.
FACTOR_EDGE_MARGIN = 1.3
# A factor of which one sample has this share is that sample's own noise. It predicts nothing, and in a reference it
# would be one person's values.
LARGEST_OWN_SHARE_OF_FACTOR = 0.5
# The quantile of the absolute deviations by which tails are judged.
TAIL_QUANTILE = 0.99

# Arrays: cleaning and noise
# --------------------------
# Widths in bins. The cohort's wave is smoothed over some 24 probes, and its changes are taken over twice that.
WAVE_SMOOTHING = 3
WAVE_LAG = 6
# Some 300 probes: far longer than nearly all CNVs, so that one which is missed as an event loses little.
DRIFT_WIDTH = 37
# The quantiles of the wave at which a sample's response to it may bend.
WAVE_KNOTS = (0.002, 0.1, 0.3, 0.5, 0.7, 0.9, 0.998)
# The panel disagrees where it scatters this many times as much as it usually does.
WAVE_DISCORD = 3.0
# Four neighbours that sum to this many sigmas are one and a half standard errors from normal.
SHIFTED_NEIGHBOURS_SUM = 3.0
# A genotype's level leans to the probe's as if this many more samples lay there.
GENOTYPE_LEVEL_PRIOR_SAMPLES = 2.0
# An array has failed if it is this many times noisier than the typical one. Good ones stay under two.
FAILED_ARRAY_NOISE = 2.5
# The number of probes over which a sample's waves are measured: a long CNV's, yet short enough to measure well.
WAVE_PROBES = 32
# On independent noise that measure reads up to this much too high, being the largest of several estimates.
WAVINESS_BY_CHANCE = 1.05
# In any state a value can be wild, with this density against the peak of the noise. It bounds what one probe can say.
WILD_DENSITY = 1e-5

# Germline CNVs: states and priors
# --------------------------------
# The share of the prior that lies in the tails: about that of CNVs with no copies or with four and more.
EXTREME_SHARE = 0.1
# The probes of one CNV respond unequally, by this share of its shift.
BETWEEN_PROBES = 0.15
# The height of a wave, as a share of a whole copy's shift. A long stretch is then a CNV only from about 0.57 of that
# shift, which is midway to the weakest carrier state.
WAVE_SHARE = 0.4
NO_COPIES_WEIGHT = 0.05
FOUR_COPIES_WEIGHT = 0.04
AMPLIFIED_WEIGHT = 0.01
# A faint state is as high as a wave, so in one sample the wave explains it. Only many samples together can show it,
# as at a CNV whose probes respond weakly. So it counts for BARD's track, and makes no call.
FAINT_WEIGHT = 0.05
# The chance that a wave ends at a probe. Waves are as long as the default CNVs, so that length favours neither.
LEAVE_WAVE = 0.08
# Real waves have heavy tails, but do not reach this many of their own spreads.
CLEAR_SPREADS = 7.0
# About a quarter of all private CNVs are clear. The others are too short, with under some ten probes.
CLEAR_SHARE = 0.25
# One private CNV in 25,000 probes is some thirty a person on a dense array. Panels have fifty times as many,
# so it weighs only as much as one that is seen.
USUAL_PRIVATE_RATE = 4e-5
PRIVATE_RATE_PRIOR_CNVS = 1
# Five times the usual is not private variation, but a tumour or an assay that the model does not fit.
HIGHEST_PRIVATE_RATE = 2e-4
# With each probe's bias still in, everyone seems to share a CNV there.
TRUST_UNCENTRED = 0.03
# Of the chains that leave a CNV, this share goes straight into another. It costs about as much as a new private CNV,
# so that a long one does not flicker between states.
SWITCH_SHARE = 2e-4
# A run counts not at all if its peak probability is under the first, and in full from the second. Fainter runs mostly
# reflect the prior, which other samples' CNVs raised, so counting them would give those their own evidence back.
LEAST_SHARED_PEAK = 0.3
FULL_SHARED_PEAK = 0.7
# Among few samples one carrier is no large share, so it is counted as if among this many more.
UNSEEN_SAMPLES = 20
# A call is split only between stretches that are each this surely of their own copy number.
SURE = 0.9
# Two pieces merge across a gap of at most this share of their joint span, as is usual after PennCNV...
MERGED_GAP_SHARE = 0.2
# ...if the gap has too few probes to show that it is normal, or is itself shifted by this share of the pieces' mean.
SHORT_GAP = 10
MERGED_GAP_SHIFT = 1 / 3

# Common loci
# -----------
# Neighbours at a common CNV correlate by more than this, across the samples.
LOCUS_CORRELATION = 0.2
# With fewer carriers than this, the median does as well.
LOCUS_FEWEST_CARRIERS = 3
LOCUS_SMALLEST_SHARE = 0.08
# Half of the smallest step, which is from three copies to four, at some 0.7 of a gain.
LOCUS_SMALLEST_STEP = 0.38
# The error of a sample's mean is this much larger than sigma implies, because single values have heavy tails.
LOCUS_MEAN_ERROR = 1.15
# The spread of a few dozen means is itself uncertain, so only this share of it is sure.
SURE_SHARE_OF_SPREAD = 0.85
# Linked SNPs err together over at most this many probes.
LONGEST_LINKED = 25
# As shares of a gain: narrower clusters would chase single samples, and wider ones would swallow their neighbours.
NARROWEST_CLUSTER = 0.05
WIDEST_CLUSTER = 0.35
# This share of the samples may lie in any cluster, whatever the alleles' frequencies.
CLUSTER_STRAY_SHARE = 0.02
# The chance that someone with one copy shows a heterozygote all the same.
FALSE_HETEROZYGOTE = 0.03
# By the copy number of the densest cluster: at most loci, most people have two copies.
MODAL_COPY_COSTS = np.array([np.nan, 1.0, 0.0, 1.5, 2.0])
# For each kind of allele that occurs, by its copies: deletions are commoner than duplications, and those than more.
ALLELE_COSTS = np.array([1.0, 0.0, 2.0, 3.0])
# Alleles of no copies and of two mimic those of none and one exactly, but the normal allele is seldom extinct.
EXTINCTION_COST = 8.0
# Few loci are those for which the cohort's people were chosen, which need not keep Hardy-Weinberg proportions.
ASCERTAINMENT_COST = 4.0
# People live with a third copy of a long stretch far more often than with only one.
LONG_LOSS_COST = 5.0

# B-allele frequencies and mosaics
# --------------------------------
# The density of a BAF that fits no genotype. A sound array has about one such value in a hundred.
BAF_OUTLIER_DENSITY = 0.01
# Arrays draw the bands of unbalanced genotypes towards one half by about this factor.
BAF_COMPRESSION = 0.9
# Beyond this, biases of capture and mapping outweigh the binomial noise.
MOST_USEFUL_READS = 160
# The chances of entering a run of homozygosity at a probe, and of leaving it. Linkage puts about a tenth of anyone's
# SNPs in one, of 25 SNPs on average.
HOMOZYGOSITY_RATES = (0.004, 0.04)
# A probe's heterozygotes are taken to lie at one half, as if this many more samples had shown that.
BAF_CENTRE_PRIOR_SAMPLES = 3.0
# Pseudo-counts of each allele. With few samples they keep frequencies near one half, where homozygotes say little.
ALLELE_PSEUDO_COUNT = 0.75
# No allele is taken to be so rare that one genotype could make a call.
RAREST_ALLELE = 0.01
# A shorter stretch has too few heterozygotes, some thirty, to stand on its alleles alone.
SHORTEST_IMBALANCE = 100
# Neighbouring genotypes are linked, so each says about half of what it would alone.
LINKAGE_DISCOUNT = 0.5
# Reads are drawn afresh at each SNP, so a slight split of counts loses less. The rest allows for biased mapping.
COUNTED_DISCOUNT = 0.75
# About one long event in 160,000 probes: a few in a genome, runs of homozygosity included.
LONG_EVENT_LOG_ODDS = -12.0
# No long mean is known better than this share of a loss's level, nor is an expected shift better than this of itself.
MOSAIC_BASELINE_ERROR = 0.04
MOSAIC_SHIFT_ERROR = 0.25
# As a share of a loss's level. Waves, which cleaning leaves in a suspected event, often reach less than this.
SLIGHTEST_MOSAIC_SHIFT = 0.2

# Read depths
# -----------
# No reads count as this share of those expected, so that they have a log ratio.
NO_READS = 2.0**-6
# In natural logs. Under a seventh of the depth of others is stray reads: less than one copy of four would give.
STRAY = 2.0
# The scatter that a state has is an array's, whose probes respond unequally. Targets respond more alike.
TARGET_SCATTER_SHARE = 0.5
# Two samples cannot tell which of them has a CNV.
FEWEST_IN_KIT = 3
# Fewer than `VALUES_PER_FACTOR` do for depths, since each factor's score has a prior, and cannot fit any pattern.
LIBRARIES_PER_FACTOR = 2
# In natural logs. Samples that differ by this much at a typical target, beyond their noise, are of different kits:
# it is most of what a third copy adds.
BETWEEN_KITS = 0.3
KIT_SHIFT_COST = 4.0
# A sample's noise leans to the cohort's as if this many more targets showed that.
NOISE_PRIOR_TARGETS = 20
# No library is prepared more evenly than to 1%.
LEAST_BIAS = 0.01**2
# A sample's waves are no higher than this many times the spread of its means over a few targets.
HIGHEST_WAVE_SPREADS = 3.0
MISFIT_SHARE = 0.06
# A target is unreliable if its variance is this many times what its depth implies, and the excess alone has a
# standard deviation of this many log2 units: a third copy then lies under two of those from normal.
UNRELIABLE_DISPERSION = 2.0
UNRELIABLE_EXCESS = 0.3
UNRELIABLE_SHARE = 0.2
# Half of the CNVs of exomes hold one exon, so a CNV ends in an intron with up to this chance beyond the usual, and with
# half of it in one of this many bases. That holds in full from this log likelihood ratio for a third copy in one
# target. In shallower ones only long CNVs can be seen, and a high rate would hide those.
MOST_LEAVE_IN_INTRON = 0.4
HALF_LEAVE_GAP = 500
FULL_INFORMATION = 4.0

# Tumours
# -------
# Of the segments off the baseline, the share that is too shallow to be called: subclones, and what cleaning has left.
SHALLOW_SHARE = 0.2
# Segments must describe the data even where the mean prior does not reach, so this share is spread over all levels.
UNFORESEEN_SHARE = 0.01
# In bases: about one breakpoint on each chromosome arm. It matters only where probes lie far apart, as on a panel.
BETWEEN_BREAKPOINTS = 50e6
# Probes respond unequally to a change, so they scatter about a level by this share of it, beside their noise.
UNEQUAL_RESPONSE = 0.2
# A step that had this chance of holding a breakpoint, as one between the genes of a panel has, is not used.
LIKELY_BREAKPOINT = 0.02
# A probe's noise is taken to be the usual one, as if this many more samples had shown that.
PROBE_NOISE_PRIOR_SAMPLES = 5
# Even a very aneuploid tumour has this share of its genome at its commonest level.
SURELY_UNCHANGED = 0.25

# Loci and families
# -----------------
# The usual criterion for calling a CNV common, as in PLINK's --cnv-overlap 0.5.
SAME_VARIANT_OVERLAP = 0.5
OTHER_TYPE_OVERLAP = 0.7
# The probability from which a sample without a call is typed as normal.
SURELY_NORMAL = 0.95
# Few CNVs are new. A child with no copies has a loss from each parent, nearly always.
INHERITANCE_PRIOR = np.array([0.04, 0.45, 0.45, 0.06])
INHERITANCE_PRIOR_WITH_NO_COPIES = np.array([0.002, 0.024, 0.024, 0.95])
# A parent and a child never have opposite homozygotes but by error; unrelated people have them at a tenth or more.
MOST_OPPOSITE_HOMOZYGOTES = 0.03
