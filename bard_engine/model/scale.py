"""Every constant that assumes the scale of the signal: log2 ratios, compressed as arrays compress them."""

# Half of what a third copy adds. A stretch shifted further than this may be an event.
EVENT_LEVEL = 0.15
# A little beyond a one-copy loss. Running means winsorise values here, so that outliers cannot pull them far.
ONE_COPY_LIMIT = 0.6
# Probes on a Y that is not there read far lower than a one-copy loss does.
ABSENT_CHROMOSOME_LRR = -0.8
# One copy lies near -0.5 on arrays and at -1 in theory; no copies lie far below either.
NO_COPIES_LRR = -1.5
# No copies lie at -2 to -6, and high amplifications above +1.
LOWEST_LOSS, HIGHEST_GAIN = -4.0, 2.0
# Where one copy and three lie on a typical array, until the data say otherwise.
ARRAY_LOSS, ARRAY_GAIN = -0.42, 0.26
# The middle and the scatter of single values where there are no copies, on arrays and in read depth.
ARRAY_NO_COPIES, DEPTH_NO_COPIES = (-3.0, 1.0), (-5.0, 1.2)
# In read depth, stray reads can lift a stretch with no copies this high.
DEPTH_NO_COPIES_LRR = -2.3
