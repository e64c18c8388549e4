"""The usual spellings of column names. Case, spaces and punctuation never matter."""

from __future__ import annotations

import re
import unicodedata

# In each list, an earlier spelling wins over a later one in the same table.
_SPELLINGS = {
    "probe": """probe probeid probename snpname probesetid probesetname probeset name snp snpid marker markername
        markerid idref id rsid rs clone cloneid clonename bac reporterid reporter compositeelementref featureid
        variantid variant locusname locus ilmnid probes markers snps bin target""",
    "chrom": """chrom chr chromosome contig seqnames seqname chromosomename chrname chromname chrid chrno chrnum
        chromosomeid chromosomenumber scaffold seqid rname chromosom chromosoom cromosoma cromossomo rangegb""",
    "pos": """pos position physicalposition chromosomalposition chromosomeposition chrposition chrpos chrompos
        mapinfo bp basepair basepairposition bpposition physpos physicalpos genomicposition coordinate maploc start
        chromstart startposition startpos chrstart chromosomestart positionstart posstart bpstart locstart
        rangestart bp1 begin location loc positions posicion posizione positie""",
    "end": """end chromend stop endposition endpos stopposition chrend chrstop chromosomeend chromosomestop
        positionend posend bpend locend rangeend rangestop bp2""",
    "sample": "sampleid sample samplename iid individual individualid subject subjectid patient patientid samples",
}
_RANKS = {name: (role, rank) for role, names in _SPELLINGS.items() for rank, name in enumerate(names.split())}
_PUNCTUATION = re.compile(r"[\W_]+")
_LONGEST_NAME = 500
_UNIT = re.compile(r"(bp|hg[0-9]{2}|grch[0-9]{2}|b3[678])$")
_LARGER_UNIT = re.compile(r"(?P<name>.*?)(in)?(?P<unit>[km])(b|bp|bases?|ilobases?|egabases?)")
_BASES_PER_UNIT = {"k": 1000, "m": 1_000_000}

_SIGNAL = (
    r"(?P<log>log[\W_]*r[\W_]*ratios?|log[\W_]*2?[\W_]*(copy[\W_]*)?ratios?|lrr|l2r|log[\W_]*2?[\W_]*r|log2)"
    r"|(?P<linear>linear[\W_]*copy[\W_]*ratio)|(?P<log10>log[\W_]*10([\W_]*(ratios?|r))?)"
    r"|(?P<ln>ln[\W_]*ratios?)"
)
_SIGNAL_LAST = re.compile(rf"(?:(?P<sample>.*?)[\s.:_|-]+)??(?:{_SIGNAL})(?:\.[0-9]+)?", re.I | re.S)
_SIGNAL_FIRST = re.compile(rf"(?:{_SIGNAL})(?:\s*\((?P<bracketed>.+)\)|[\s.:_]+(?P<sample>.+))", re.I | re.S)
_BAF = r"b[\W_]*allele[\W_]*freq(?:uency|uencies|s)?|bafs?"
_BAF_LAST = re.compile(rf"(?:(?P<sample>.*?)[\s.:_|-]+)??(?:{_BAF})(?:\.[0-9]+)?", re.I | re.S)
_BAF_FIRST = re.compile(rf"(?:{_BAF})(?:\s*\((?P<bracketed>.+)\)|[\s.:_]+(?P<sample>.+))", re.I | re.S)
_BAF_WORD = re.compile(rf"(?<![a-z])(?:{_BAF})(?![a-z])", re.I)
_MEASURE_WORD = re.compile(rf"[\W_]*(?<![a-z])(?:{_BAF}|{_SIGNAL})(?![a-z])", re.I)
_CHANNELS = re.compile(r"\(?([0-9]{3}|cy[35]|ch[12]|[rg])/([0-9]{3}|cy[35]|ch[12]|[rg])\)?", re.I)
_DEPTH = re.compile(r"(raw|mean|avg|average|total|n|num)?(read|fragment)?(depth|coverage|cov|counts?|reads)")

# Numbers that describe a probe or accompany the signal, and are never a sample.
_ANNOTATION = re.compile(
    r"(snp|sample|probe)?index|rownames?|rownumber|unnamed0|indexlevel0|address[ab]?(id)?|gc(content|percent|score)?"
    r"|depth|weight|spread|rmask|cnstate|smooth(ed)?signal|loh|allel(e|ic)(difference|peaks?)|(gentrain|gt)score"
    r"|frac[acgt]|clustersep|cm|geneticdistance|pfb|intensityonly|genes?|genesymbol|genename|strand|width|length"
    r"|mappability|cytoband|dbsnprsid|description|comments?|notes?|callfreq|minorfreq|maf|(genome)?build"
    r"|(weighted|smooth(ed)?|median)log2?ratio.*"
)
_GENOTYPING = re.compile(r"(.*[\W_])?(gtype|theta)", re.I | re.S)
_COMPANION = re.compile(
    r"(.*[\W_])?(score|r|[xy]([\W_]*raw)?|cnv[\W_]*(value|confidence)|cn|depth|weight|allele[12].*|call)", re.I | re.S
)
CALL_TYPES = dict.fromkeys(("loss", "del", "deletion", "homdel", "hetdel", "homd", "hetd", "cnloss"), "loss")
CALL_TYPES |= dict.fromkeys(("gain", "dup", "duplication", "amp", "amplification", "cngain"), "gain")


def plain(name: str) -> str:
    return _PUNCTUATION.sub("", unicodedata.normalize("NFKD", name).casefold())


def role_of(name: str) -> tuple[str, int] | None:
    """The role that a name suggests and how far down its list of spellings it stands."""
    key = plain(name)
    if (match := _in_larger_unit(name)) and match["name"]:
        # Base pairs are more exact, and so come first.
        role, rank = _RANKS[match["name"]]
        return role, rank + len(_RANKS)
    if key not in _RANKS:
        key = _UNIT.sub("", key)
        if key not in _RANKS or _RANKS[key][0] in ("probe", "sample"):
            return None
    return _RANKS[key]


def _in_larger_unit(name: str) -> re.Match[str] | None:
    match = _LARGER_UNIT.fullmatch(re.sub("hg[0-9]{2}|grch[0-9]{2}", "", plain(name[:_LONGEST_NAME])))
    is_place = match and (not match["name"] or _RANKS.get(match["name"], ("",))[0] in ("pos", "end"))
    return match if is_place else None


def bases_per_unit(name: str) -> int:
    """For a column of positions headed `Position (Mb)`, `start_kb` or just `Mb`; else 1."""
    match = _in_larger_unit(name)
    return _BASES_PER_UNIT[match["unit"]] if match else 1


def suggested_roles(names: list[str]) -> list[tuple[int, str]]:
    """Columns with the role that each name suggests, the best spellings first."""
    ranked = sorted((found[1], j, found[0]) for j, name in enumerate(names) if (found := role_of(name)))
    return [(j, role) for _, j, role in ranked]


def signal_of(name: str) -> tuple[str, str] | None:
    """For a name such as `A1.Log R Ratio`: the sample id within it, which may be empty, and its scale."""
    if len(name) > _LONGEST_NAME or is_annotation(name):
        return None
    match = _SIGNAL_LAST.fullmatch(name) or _SIGNAL_FIRST.fullmatch(name)
    if match is None:
        return None
    sample = match["sample"] or match.groupdict().get("bracketed") or ""
    scale = next((scale for scale in ("log10", "ln", "linear") if match[scale]), "log2")
    return "" if _CHANNELS.fullmatch(sample) else sample, scale


def baf_of(name: str) -> str | None:
    """For a name such as `A1.B Allele Freq`: the sample id within it, which may be empty."""
    match = len(name) <= _LONGEST_NAME and (_BAF_LAST.fullmatch(name) or _BAF_FIRST.fullmatch(name))
    return (match["sample"] or match.groupdict().get("bracketed") or "") if match else None


def mentions_baf(name: str) -> bool:
    return bool(_BAF_WORD.search(name))


def without_measure(name: str) -> str:
    """What `a.LRR` and `a_baf` have in common."""
    return _MEASURE_WORD.sub("", name[:_LONGEST_NAME]).strip(" ._-")


def is_depth(name: str) -> bool:
    return bool(_DEPTH.fullmatch(plain(name)))


def is_annotation(name: str) -> bool:
    return bool(_ANNOTATION.fullmatch(plain(re.sub(r"\s*\(.*\)$", "", name))))


def is_signed_annotation(name: str) -> bool:
    """Of the annotations, those that have negative values, as a sample does."""
    return bool(re.search("allel|signal|ratio|score", plain(name)))


def is_genotyping(name: str) -> bool:
    return baf_of(name) is not None or bool(_GENOTYPING.fullmatch(name))


def is_companion(name: str) -> bool:
    """Names that go with a named signal column, though alone they could be sample ids."""
    return is_genotyping(name) or bool(_COMPANION.fullmatch(name))


def is_column_name(cell: str) -> bool:
    return len(cell) <= _LONGEST_NAME and bool(role_of(cell) or signal_of(cell) or is_genotyping(cell))
