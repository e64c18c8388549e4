"""Genome builds: their chromosomes and bands, whether probes fit one, and links to public browsers."""

from __future__ import annotations

import functools
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import chromosome_key, ucsc_name
from bard_engine.data.import_report import listing

# So near the middle of a centromere, these builds have only gaps and satellites, where no array has probes.
_CENTROMERE_BUILDS, _CENTROMERE_REACH, _MOST_AT_CENTROMERES = ("hg19", "hg38"), 250_000, 4


@functools.cache
def _assembly(name: str | None) -> Any:
    if name in (None, "hg18"):
        return None
    import bioframe  # slow to import, and only needed once a build is chosen

    return bioframe.assembly_info(name)


def contig_lengths(build: str) -> dict[str, int]:
    """By `chromosome_key`, under each of a contig's names. Empty for a build that bioframe does not describe."""
    name = ucsc_name(build)
    if (assembly := _assembly(name)) is None:
        return {}
    import bioframe

    # bioframe fails on the unplaced contigs of these two builds, which have no aliases.
    if name not in ("mm9", "dm3"):
        assembly = bioframe.assembly_info(name, roles="all", units="all")
    return {
        chromosome_key(alias): int(contig.length)
        for contig in assembly.seqinfo.itertuples()
        for alias in (*str(contig.aliases).split(","), contig.name)
    }


@functools.cache
def shipped_bands(build: str) -> pd.DataFrame | None:
    """`chrom`, `start`, `end` (1-based), `name` and `stain`, for the builds whose bands come with bioframe."""
    assembly = _assembly(ucsc_name(build))
    if assembly is None or assembly.cytobands is None:
        return None
    bands = assembly.cytobands.dropna()
    return bands.assign(start=bands["start"] + 1).rename(columns={"band": "name"}).reset_index(drop=True)


def misfit(cohort: Cohort, build: str) -> str | None:
    """A warning, if the probes lie where this build has no sequence."""
    if not cohort.has_positions or not (cause := _misfit(cohort, build)):
        return None
    return f"The positions do not seem to be on {build}: {cause}. On another build, bands and genes would be wrong."


def _misfit(cohort: Cohort, build: str) -> str | None:
    assembly = _assembly(ucsc_name(build))
    if assembly is None:
        return None
    lengths = {chromosome_key(name): length for name, length in assembly.chromsizes.items()}
    pos = cohort.probes["pos"].to_numpy()
    placed = {chromosome_key(name): pos[rows] for name, rows in cohort.chromosomes.items()}
    if not placed.keys() & lengths.keys():
        return f"it has no chromosome {listing(placed, 3)}"
    if beyond := [name for name, own in placed.items() if name != "M" and own[-1] > lengths.get(name, np.inf)]:
        return f"probes lie beyond the end of chromosome {listing(beyond)}"
    bands = shipped_bands(build)
    if bands is None or ucsc_name(build) not in _CENTROMERE_BUILDS or (cohort.probes["end"] > pos).any():
        return None
    middles = bands[bands["name"].str.startswith("p")].groupby("chrom")["end"].max().rename(chromosome_key)
    inside = sum(
        np.count_nonzero(np.abs(placed[name] - middle) < _CENTROMERE_REACH)
        for name, middle in middles.items()
        if name in placed and name.isdigit()
    )
    return f"{inside:,} probes lie in the middle of a centromere" if inside > _MOST_AT_CENTROMERES else None


def browser_links(build: str, chrom: str, start: int, end: int) -> dict[str, str]:
    """Addresses of this place in the public browsers that have the build. Nothing is fetched."""
    name = ucsc_name(build)
    place = f"{quote(chromosome_key(chrom).replace('MT', 'M'), safe='')}:{start}-{end}"
    links = {"UCSC": f"https://genome.ucsc.edu/cgi-bin/hgTracks?db={name}&position=chr{place}"} if name else {}
    if name in ("hg19", "hg38"):
        links["DGV"] = f"https://dgv.tcag.ca/gb2/gbrowse/dgv2_{name}/?name=chr{place}"
        links["DECIPHER"] = f"https://www.deciphergenomics.org/browser#q/{'grch37:' * (name == 'hg19')}{place}"
    return links
