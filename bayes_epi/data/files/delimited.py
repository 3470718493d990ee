"""Text files: find the encoding and the separator, and split the cells."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from bayes_epi.data.files.grids import Grid
from bayes_epi.data.limits import within
from bayes_epi.errors import InputError, option

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN_PAGES = ("cp1252", "cp850", "mac_roman")
_WESTERN_LETTERS = frozenset("áàâãäçéèêëíìîïñóòôõöúùûüßœÁÉÍÓÚÑÄÖÜÇÃÕÎÈ’“”–—°ºª€\xa0")
_SEPARATORS = "\t;,|"
_SAMPLE_ROWS = 300
_ESCAPED = re.compile("[\udc80-\udcff]")
_CONTROLS = re.compile(r"[\0-\x08\x0e-\x1a]")


def decoded(content: bytes, name: str, encoding: str | None) -> tuple[str, list[str]]:
    """The text of a file, and a note if its encoding had to be inferred."""
    text, note = _decoded(content, name, encoding)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if len(_CONTROLS.findall(text[:10_000])) > 2 + len(text[:10_000]) / 50:
        raise _not_text(name)
    return text.replace("\0", ""), [f"{name}: {note}"] if note else []


def from_text(text: str, name: str, notes: list[str]) -> Grid:
    """The cells of a text file."""
    if re.match(r"\s*<(!doctype|html|\?xml)", text[:1000], re.IGNORECASE):
        raise InputError(f"{name} is a web page or XML, not a table. Give the counts as CSV or .xlsx.")
    within("rows", max(text.count("\n"), text.count("\r")), name)
    separator = _separator(text[:1_000_000])
    within("cells", text.count(separator), name)
    return replace(Grid.of(name, _records(text, separator, name)), notes=notes, is_split=True)


def _not_text(name: str) -> InputError:
    remedy = f"Give the counts as CSV; or if it is text, its encoding with {option('encoding')}."
    return InputError(f"{name} is neither text nor in a format that is read. {remedy}")


def _decoded(content: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    """The text, and a note if its encoding had to be inferred."""
    stated = encoding or next((page for mark, page in _MARKS.items() if content.startswith(mark)), None)
    odd, even = content[1:2000:2], content[0:2000:2]
    if not stated and abs(odd.count(0) - even.count(0)) > len(even) / 2:
        stated = "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    try:
        return content.decode(stated or "utf-8"), ""
    except (LookupError, ValueError) as error:
        if stated:
            remedy = f"Name its encoding with {option('encoding')}."
            raise InputError(f"Cannot read {name} as {stated}: {error}. {remedy}") from None
    escaped = content.decode(errors="surrogateescape")
    invalid = len(escaped) - len(content.decode(errors="ignore"))
    if len(content) - len(escaped) >= invalid:
        text = _ESCAPED.sub(lambda byte: bytes([ord(byte[0]) & 255]).decode("cp1252", "replace"), escaped)
        return text, "read as UTF-8, with stray bytes as cp1252"
    if (page := _code_page(content)) is None:
        raise _not_text(name)
    return content.decode(page, "replace"), f"not UTF-8, so read as {page} ({option('encoding')} changes that)"


def _code_page(content: bytes) -> str | None:
    """The likeliest code page. Western ones are tried first, as a table has too few words for a general detector."""
    runs = [match[0] for match in itertools.islice(re.finditer(rb"[\x80-\xff]+", content), 2000)]
    high = b"".join(runs)
    letters = {page: sum(c in _WESTERN_LETTERS for c in high.decode(page, "replace")) for page in _WESTERN_PAGES}
    page = max(letters, key=letters.__getitem__)
    if letters[page] / len(high) >= 0.8 and len(high) <= 2 * len(runs):
        return page
    import charset_normalizer

    lines = dict.fromkeys(line for line in content[:5_000_000].splitlines() if not line.isascii())
    best = charset_normalizer.from_bytes(b"\n".join(itertools.islice(lines, 500))).best()
    if best and not best.encoding.startswith("utf"):
        return best.encoding
    return page if len(high) < len(content) / 4 else None


def _separator(text: str) -> str:
    """The separator that splits the most rows alike. Spaces count only where no other does."""
    if declared := re.match(r'"?sep=(.)', text, re.IGNORECASE):
        return declared[1] if declared[1] in _SEPARATORS else ","
    lines = [line for line in text.splitlines() if line.strip()][:_SAMPLE_ROWS]
    bare = [re.sub(r'"[^"]*"', "q", line) for line in lines]

    def alike(separator: str) -> int:
        counts = Counter(len(line.split(None if separator == " " else separator)) for line in bare)
        return max((rows for cells, rows in counts.items() if cells > 1), default=0)

    best = max(_SEPARATORS, key=alike)
    enough = min(0.9 * len(lines), max(len(lines) - 1, 3))  # R's header is a cell short
    return " " if 2 * alike(best) < alike(" ") and alike(" ") >= enough else best


def _records(text: str, separator: str, name: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")
    stripped = map(str.strip, lines) if separator == " " else lines
    reader = csv.reader(stripped, delimiter=separator, skipinitialspace=True)
    done, width = 0, 2
    try:
        for record in reader:
            if (line := reader.line_num) > done + 1 and _swallows_rows(record, separator, width):
                raise csv.Error("a quote is not closed, and swallows the rows after it")
            done, width = line, len(record) or width
            yield record
    except csv.Error as error:
        raise InputError(f"{name}, line {done + 1}: {error}. Check the quotes on that line.") from None


def _swallows_rows(record: list[str], separator: str, width: int) -> bool:
    """Whether the further lines of a quoted cell look like rows of the table."""
    lines = [line for cell in record for line in cell.splitlines()[1:]]
    return any(line.count(separator) >= width - 1 and re.search(rf"\d[{separator}]-?\d", line) for line in lines)
