"""The lengths of contigs, for the genome builds that bioframe describes without a network."""

from __future__ import annotations

import re

from bard_engine.calling.results import Results
from bard_engine.data.genome import chromosome_key

_OTHER_NAMES = {"b37": "hg19", "hs37d5": "hg19", "b38": "hg38", "chm13": "hs1", "t2t-chm13": "hs1"}


def contig_lengths(results: Results) -> dict[str, int]:
    """By the data's own names. Empty if the build is unknown, or if probes beyond a contig's end belie its label."""
    label = re.sub(r"\.p[0-9]+$", "", results.genome_build.strip().lower())
    if not label:
        return {}
    # Imported here so that runs without a build do not wait for it.
    import bioframe

    names = _OTHER_NAMES | {name.lower(): name for name in bioframe.assemblies_available()["provider_build"]}
    if label not in names:
        return {}
    contigs = bioframe.assembly_info(names[label], roles="all", units="all").seqinfo
    known = {
        chromosome_key(name): int(contig.length)
        for contig in contigs.itertuples()
        for name in (*str(contig.aliases).split(","), contig.name)
    }
    reach = results.probes.groupby("chrom", observed=True)["end"].max()
    lengths = {str(name): known[key] for name in reach.index if (key := chromosome_key(name)) in known}
    return lengths if all(reach[name] <= length for name, length in lengths.items()) else {}
