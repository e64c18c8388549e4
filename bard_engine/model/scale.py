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
