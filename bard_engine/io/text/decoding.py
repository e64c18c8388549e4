"""From bytes to lines of text, and the separator of those lines."""

from __future__ import annotations

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator

from bard_engine.errors import BardError
from bard_engine.io.text.context import Context, NoSignal
from bard_engine.io.text.sources import Source
from bard_engine.settings import FLAG

MAX_LINE_BYTES = 64 << 20
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY_ADVICE = {
    b"IDAT": "a raw Illumina IDAT file. Export a Final Report with Log R Ratio from GenomeStudio",
    b"gtc": "an Illumina GTC file. Export a Final Report with Log R Ratio from GenomeStudio",
    b"BCF\x02": "a BCF file. Convert it with `bcftools view`",
    b"\x89HDF": "an HDF5 file. Export its log ratios as a table",
    b"%PDF": "a PDF. Give the table it was made from",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Decompress it, or use gzip",
    b"\x1f\x8b": "compressed twice. Decompress it once",
}


def line_blocks(source: Source, context: Context) -> Iterator[tuple[bytes, float]]:
    """Blocks that each end with a line feed, with the share of the file read so far."""
    rest = b""
    for block, fraction in _transcoded(source, context):
        # A carriage return at the very end may be the first half of CRLF.
        cut = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1
        if cut:
            yield _tidied(rest + memoryview(block)[:cut], source, context), fraction
            rest = b""
        rest += block[cut:]
        if len(rest) > MAX_LINE_BYTES:
            raise NoSignal(f"{source.name} has a line of over {MAX_LINE_BYTES >> 20} MB. Give one row per probe.")
    if rest := rest.rstrip(b"\x1a"):
        yield _tidied(rest + b"\n", source, context), 1.0


def _transcoded(source: Source, context: Context) -> Iterator[tuple[bytes, float]]:
    encoding = _marked_encoding(source, context)
    if encoding is None:
        yield from source.blocks(context)
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for block, fraction in source.blocks(context):
            yield decoder.decode(block).encode(), fraction
        decoder.decode(b"", final=True)
    except UnicodeError:
        raise BardError(
            f"{source.name} is not valid {encoding} text. Name its encoding with {FLAG.encoding}."
        ) from None


def _marked_encoding(source: Source, context: Context) -> str | None:
    """The encoding that the file or the user declares; None leaves it to each block."""
    start = source.start(4096)
    for magic, advice in _BINARY_ADVICE.items():
        if start.startswith(magic) and (not magic.isalpha() or b"\0" in start):
            raise NoSignal(f"{source.name} is {advice}.")
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if context.options.encoding or b"\0" not in start:
        return context.options.encoding
    for encoding, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    raise NoSignal(f"{source.name} holds binary data of an unknown kind. Give text, gzip, zip, xlsx, Parquet or .npy.")


def _tidied(block: bytes, source: Source, context: Context) -> bytes:
    if b"\0" in block:
        raise BardError(f"{source.name} is damaged: it has binary bytes among its text. Copy it again.")
    if not block.isascii():
        try:
            text = block.decode()
        except UnicodeDecodeError:
            encoding = _guessed_encoding(block)
            context.report.warn(
                f"Some text is not valid UTF-8; it was read as {encoding}. If names look wrong, set {FLAG.encoding}."
            )
            text = block.decode(encoding, errors="replace")
        # Files that were joined end to end carry byte-order marks in the middle too.
        block = text.replace("\ufeff", "").replace("\u200b", "").encode()
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def _is_cyrillic(sample: bytes) -> bool:
    """A few words are too little for the detector, but Russian shows in its share of vowels and common consonants."""
    letters = re.findall("[^\0-\x7f]", sample.decode("cp1251", errors="replace"))
    common = set(bytes.fromhex("e0e5e8eeedf2f1f0e2ebeaece4eff3ff").decode("cp1251"))
    vowels = set(bytes.fromhex("e0e5e8eef3fbfdfeff").decode("cp1251"))
    in_common, in_vowels = (sum(letter in kind for letter in letters) / len(letters) for kind in (common, vowels))
    return in_common > 0.6 and 0.3 < in_vowels < 0.6


def _guessed_encoding(block: bytes) -> str:
    text = block.decode(errors="replace")
    if len(re.findall("[^\0-\x7f]", text)) > 3 * text.count("\ufffd"):
        return "utf-8"
    # Single accents among Latin letters are too little evidence for a detector, and mostly mean Western Windows.
    if not re.search(rb"[\x80-\xff]{3}", block):
        return "cp1252"
    lines = [line for line in block.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:200])
    if _is_cyrillic(sample):
        return "cp1251"
    import charset_normalizer  # slow to import, and seldom needed

    best = charset_normalizer.from_bytes(sample).best()
    return best.encoding if best and not best.encoding.startswith("utf") else "cp1252"


# ----------------------------------------------------------------------------------------------------------------------
# The separator of a text table, judged from its first lines.


SPACES = " "
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_PHRASE = re.compile(r"(log r ratio|b allele freq|snp name|sample id)", re.I)
_EXCEL_TEXT = re.compile(r'="(.*)"')


def split_line(line: str, separator: str) -> list[str]:
    """One line's cells, unquoted and trimmed."""
    if separator == SPACES:
        if '"' not in line and "l" not in line.lower() and "m" not in line.lower():
            return line.split()
        # Illumina's column names hold spaces even where spaces separate the columns.
        line = _PHRASE.sub(lambda match: match[0].replace(" ", "\0"), line)
        return [(bare or quoted.replace('""', '"')).replace("\0", " ").strip() for quoted, bare in _WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [match[1] if (match := _EXCEL_TEXT.fullmatch(cell)) else cell.strip() for cell in cells]


def leaves_quote_open(line: str, separator: str) -> bool:
    """Whether a quoted cell goes on in the next line, as Excel writes a cell with a line break."""
    if not line.count('"') % 2:
        return False
    return bool(re.search(f'(^|{re.escape(separator)})"([^"]|"")*$', line))


def find_separator(lines: list[str]) -> str:
    """The separator that splits the most lines into the same number of cells."""
    lines = lines[: max(3, 2_000_000 // max(map(len, lines)))]
    later = lines[len(lines) // 2 :]
    if 2 * sum("\t" in line.strip("\t") for line in later) > len(later):
        return "\t"
    if _is_one_column_of_decimal_commas(lines):
        return "\t"
    best, best_score = "\t", 0.0
    for separator in ("\t", ";", ",", "|", SPACES):
        widths = [len(split_line(line, separator)) for line in lines]
        width = Counter(reversed(widths[len(widths) // 2 :])).most_common(1)[0][0]
        # R writes a header that is one cell short.
        score = widths.count(width) + 0.5 * (width - 1 in widths)
        if width > 1 and score > best_score + (0.5 if best_score and separator != SPACES else 0):
            best, best_score = separator, score
    return best


def _is_one_column_of_decimal_commas(lines: list[str]) -> bool:
    numbers = [line.strip() for line in lines[1:]]
    if not any("," in line for line in numbers):
        return False
    if not all(re.fullmatch(r"-?[0-9]+(,[0-9]+)?([eE][+-]?[0-9]+)?|\w*|-Inf", line) for line in numbers):
        return False
    if "," not in lines[0]:
        return True
    return bool(re.fullmatch(r"-?[0-9]+,[0-9]+", lines[0].strip()))
