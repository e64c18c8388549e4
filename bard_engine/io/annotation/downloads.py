"""Fetching public annotation, which happens only when the user asks. No data of theirs is sent."""

from __future__ import annotations

import http.client
import urllib.request

import pandas as pd

from bard_engine.data.builds import shipped_bands
from bard_engine.data.genome import ucsc_name
from bard_engine.errors import BardError
from bard_engine.io.annotation.features import read_features
from bard_engine.io.reading import Upload
from bard_engine.runtime.workers import Workers

UCSC = "https://hgdownload.soe.ucsc.edu/goldenPath"
CLINGEN = "https://ftp.clinicalgenome.org"
_CLINGEN_BUILDS = {"hg19": "GRCh37", "hg38": "GRCh38"}
_UCSC_GENES = {**dict.fromkeys(("hg18", "hg19", "hg38", "mm10"), "refGene"), "mm39": "ncbiRefSeq"}
_MOST_BYTES, _BLOCK_BYTES, _PATIENCE_SECONDS = 200 << 20, 1 << 16, 30


def addresses(kind: str, build: str) -> list[str]:
    """Where this kind of annotation is published for a build; empty if nowhere."""
    name = ucsc_name(build) or ""
    if kind == "known_regions" and name in _CLINGEN_BUILDS:
        return [f"{CLINGEN}/ClinGen_{what}_curation_list_{_CLINGEN_BUILDS[name]}.tsv" for what in ("region", "gene")]
    if kind == "genes" and name in _UCSC_GENES:
        return [f"{UCSC}/{name}/database/{_UCSC_GENES[name]}.txt.gz"]
    if kind == "bands" and name in ("hg18", "mm10") and shipped_bands(build) is None:
        return [f"{UCSC}/{name}/database/cytoBand.txt.gz"]
    return []


def download(kind: str, build: str, workers: Workers) -> pd.DataFrame:
    return read_features([_fetched(address, workers) for address in addresses(kind, build)], kind, build)


def _fetched(address: str, workers: Workers) -> Upload:
    name, content = address.rpartition("/")[2], bytearray()
    try:
        with urllib.request.urlopen(address, timeout=_PATIENCE_SECONDS) as response:
            size = response.length or 0
            while block := response.read(_BLOCK_BYTES):
                content += block
                workers.report(len(content) / size if size else 0, f"Downloading {name}")
                if len(content) > _MOST_BYTES:
                    raise OSError("it is far larger than it should be")
            if len(content) < size:
                raise OSError("the connection broke off")
            if not content:
                raise OSError("it is empty")
            if content.lstrip().startswith(b"<"):
                raise OSError("a web page came in its place, such as a proxy's")
    except (OSError, http.client.HTTPException) as error:
        raise BardError(f"{address} could not be fetched ({error}). Download it yourself, and load the file.") from None
    return Upload(name, bytes(content))
