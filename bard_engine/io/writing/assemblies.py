"""The lengths of contigs, for the genome builds that bioframe describes without a network."""

from __future__ import annotations

from bard_engine.data import builds
from bard_engine.data.genome import chromosome_key
from bard_engine.results.record import Results


def contig_lengths(results: Results) -> dict[str, int]:
    """By the data's own names. Empty if the build is unknown, or if probes beyond a contig's end belie its label."""
    known = builds.contig_lengths(results.genome_build)
    reach = results.probes.groupby("chrom", observed=True)["end"].max()
    lengths = {str(name): known[key] for name in reach.index if (key := chromosome_key(name)) in known}
    return lengths if all(reach[name] <= length for name, length in lengths.items()) else {}
