"""What the headings of columns say. Case, spaces and punctuation never matter."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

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


# ----------------------------------------------------------------------------------------------------------------------
# Names that say what was measured, such as `A_corrected_ratio`, and which of one sample's measures is its signal.


_SIGNAL_WORDS = {
    "ratio",
    "ratios",
    "value",
    "values",
    "signal",
    "log",
    "logr",
    "logratio",
    "lrr",
    "lr",
    "copyratio",
    "cr",
}
_SIGNAL_WORDS |= {"logfc", "fc", "foldchange", "tnratio", "lfc"}
_BETTER = {"corrected", "corr", "cor", "normalised", "normalized", "norm", "adjusted", "adj", "denoised", "centered"}
_WORSE = {"raw", "uncorrected", "unnormalized", "unnormalised", "standardized", "standardised", "inv", "linear"}
_DERIVED = {"median", "smooth", "smoothed", "seg", "segment", "segmented", "fitted", "expected", "copynumber", "call"}
_STATISTIC = {
    "zscore",
    "zscores",
    "pvalue",
    "pval",
    "qvalue",
    "stdev",
    "stddev",
    "stderr",
    "variance",
    "error",
    "tstat",
}
# Alone, these may be somebody's initials or name.
_SHORT_STATISTIC = {"sd", "se", "var", "err", "score", "weight", "count", "counts", "reads", "depth", "cn", "z"}
_NEUTRAL = {"copy", "mean", "of", "gc", "tn", "wave", "lowess", "loess"}
_MEASURE = _SIGNAL_WORDS | _BETTER | _WORSE | _DERIVED | _STATISTIC | _SHORT_STATISTIC | _NEUTRAL
_FEWEST_STEPS = 15
_COMPOUND = re.compile(r"(z)[\W_]*(scores?)|([pq])[\W_]+(val(?:ue)?)|(copy)[\W_]+(number)|(fold)[\W_]+(change)")
_LOG_BASE = re.compile(r"log[\W_]*(2|10)?[\W_]*(r(?![a-z]))?")


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower()
    spaced = _COMPOUND.sub(lambda match: "".join(filter(None, match.groups())), spaced)
    return re.findall(r"[^\W_]+", re.sub(rf"(?<![a-z]){_LOG_BASE.pattern}(?=ratio|fc|copy|[^a-z]|$)", "log ", spaced))


def owner(name: str) -> str:
    """What is left of a name without its words of measurement: the sample, if there is one."""
    return " ".join(word for word in _words(name) if word not in _MEASURE)


def is_generic(name: str) -> bool:
    """A name such as `VALUE` or `corrected ratio`, which any sample's signal could bear."""
    return not owner(name) and bool(set(_words(name)) & (_SIGNAL_WORDS | _BETTER | {"copy", "copynumber"}))


def is_statistic(name: str) -> bool:
    return bool(set(_words(name)) & _STATISTIC)


def best_of_each_owner(names: list[str], values: Callable[[int], np.ndarray]) -> list[list[int]]:
    """For each sample, the places of the names that suit its signal best: several if they suit it equally.

    `values` gives some of the numbers under a name, in the same rows for all.
    """
    groups: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        groups.setdefault(owner(name), []).append(k)
    # Without a signal among them, names such as SD and Z are just names.
    if "" in groups and not any(is_generic(names[k]) for k in groups[""]):
        groups |= {f"\0{k}": [k] for k in groups.pop("")}
    return [
        group if len(group) == 1 else _best({k: (names[k], values(k)) for k in group}, is_named=bool(sample))
        for sample, group in groups.items()
    ]


def _best(measures: dict[int, tuple[str, np.ndarray]], is_named: bool) -> list[int]:
    merits = {k: _merit(*measure) for k, measure in measures.items()}
    top = max(merits, key=merits.__getitem__)

    def is_other_sample(k: int) -> bool:
        """P1_norm may be the normal tissue of P1, and then it has noise of its own."""
        return is_named and merits[k][0] and not follows(measures[k][1], measures[top][1])

    return [k for k in measures if merits[k] == merits[top] or is_other_sample(k)]


def _merit(name: str, values: np.ndarray) -> tuple[bool, ...]:
    words = set(_words(name))
    is_derived = bool(words & (_STATISTIC | _SHORT_STATISTIC | _DERIVED))
    is_log = bool(((values < 0) & (values != -1)).any())
    return not is_derived, not words & _STATISTIC, not words & _WORSE, is_log, bool(words & _BETTER)


def follows(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two series rise and fall together from probe to probe. Two samples may share CNVs, but not noise."""
    if one.shape != other.shape:
        return False
    signs = np.sign(np.diff(one)) * np.sign(np.diff(other))
    signs = signs[np.abs(signs) == 1]
    return len(signs) >= _FEWEST_STEPS and abs(float(signs.mean())) > 0.7


# ----------------------------------------------------------------------------------------------------------------------
# The headings of coverage tools, such as `P1_mean_cvg`: whose column each is, and how well it serves as a depth.


_COUNT = "counts?|reads|fragments"
_DEPTH_WORDS = "depth|coverage|cov|cvg|dp"
_PLAIN = "read|fragment|num|raw|region|target|interval|of|per"
_MEAN = "mean|avg|average"
_TOTAL = "total|sum"
# Words that make a column something other than a depth: a spread, a share, a rescaling, or a property of the target.
_OTHER = (
    "q[1-3]|quartile|granular|min|minimum|max|maximum|sd|std|stdev|stddev|variance|cv|iqr|pct|percent|percentage"
    "|fraction|frac|above|below|over|under|breadth|covered|bases|normali[sz]ed|autosomal|gene|mapq|baseq|quality|gc"
    "|content|length|len|size|width|bp|exon|number|rank|mappability|score|rpkm|fpkm|tpm|duplicates"
)
_WORDS = f"{_COUNT}|{_DEPTH_WORDS}|{_MEAN}|{_TOTAL}|median|{_OTHER}|{_PLAIN}".split("|")
# The longest first, so that `coverage` is not read as `cov`.
_ANY_WORD = "|".join(sorted(_WORDS, key=len, reverse=True))
_THRESHOLD = r"[0-9]+x|(?:above|below|over|under|percentage|pct)[\W_]*[0-9]+x?"
_PHRASE = rf"(?:(?>{_THRESHOLD}|{_ANY_WORD})[\W_]*)+"
_FORMS = (
    re.compile(rf"[\W_]*(?:n[\W_]*(?=reads))?(?P<measure>{_PHRASE})(?P<owner>)", re.I),
    re.compile(rf"(?P<owner>.+?)[\W_]+(?P<measure>{_PHRASE})", re.I),
    re.compile(rf"(?P<measure>{_PHRASE})(?<=[\W_])(?P<owner>.+)", re.I),
)
_ALIGNMENTS = re.compile(r"(?:.*[/\\])?(?P<sample>.+)\.(?:bam|cram)", re.I)
# A path with a measure fits in this, and longer text would only slow the search.
_LONGEST_HEADING = 300


class Measure(NamedTuple):
    """`owner` is empty where the heading names no sample. The lowest `rank` is the best depth, and None is none."""

    owner: str
    rank: int | None


def measure_of(heading: str) -> Measure | None:
    """None for a heading without a word of coverage, as a sample's bare id is."""
    match = next(filter(None, (form.fullmatch(heading[:_LONGEST_HEADING]) for form in _FORMS)), None)
    if match is None:
        return None
    words = tuple(re.findall(f"{_THRESHOLD}|{_ANY_WORD}", match["measure"].lower()))
    return Measure(without_extension(match["owner"]), None if "%" in heading else _rank(words))


def without_extension(heading: str) -> str:
    """The sample in a heading such as `bams/P1.bam`."""
    match = _ALIGNMENTS.fullmatch(heading)
    return match["sample"] if match else heading


def _rank(words: tuple[str, ...]) -> int | None:
    """Counts come first, since their noise follows from their size."""

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    if has(f"{_OTHER}|{_THRESHOLD}"):
        return None
    if has(_COUNT):
        return 0
    if not has(_DEPTH_WORDS):
        return None
    if has("median"):
        return 4
    if has("region|target|interval"):
        return 1
    return 2 if has(_MEAN) and not has(_TOTAL) else 3
