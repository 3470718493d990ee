"""Parse column headers into tags, and normalise names so that they compare loosely."""

import functools
import re
import unicodedata
from typing import NamedTuple

from bayes_epi.data.keys import REGION, StreamKey
from bayes_epi.data.vocabulary import ABBREVIATIONS, NEW_PLACES, PHRASES, PLACES, STREAMS, TAGS

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|%|[^\W\d_a-zA-Z]+")
_OVER = re.compile(r"/|[ _]by[ _]", re.IGNORECASE)
_MARKUP = re.compile(r"</?[a-z][^<>]*>")
_ACCENTS = dict.fromkeys(range(0x300, 0x370))
_DESCRIBING = frozenset(
    {*STREAMS, "cumulative", "total", "new", "period", "count", "filler", "link", "local", "imported"}
)
_NOT_LEVELS = ("deaths", "admissions", "day", "week", "month", "year")  # as in "current week"
_INFECTED_HERE = re.compile(
    r"contact|kontakt|contat|sec[ou]nd|^(not|non|nao|nicht|no(?= importad))\b"
    r"|^(?!.*(travel|viaj|viag|voyag|reise)).*(link|relat|relac|associ|asocia|vincul|\blie)"
)
"""What makes a case local although it is called imported, as in "contact of imported case" and "not imported"."""
_LONGEST_HEADER = 200


class Meaning(NamedTuple):
    """A parsed header.

    Attributes:
        tags: The tags of its known words.
        rest: What is left without the words that describe a count: "Guinea" in "Total_Cases_Guinea".
        known: Whether every word is a known one.
    """

    tags: frozenset[str] = frozenset()
    rest: str = ""
    known: bool = False

    def has(self, *tags: str) -> bool:
        """Whether it has any of some tags."""
        return not self.tags.isdisjoint(tags)

    @property
    def stream(self) -> str | None:
        """The stream that it names. A rate or an average names none."""
        bare = "cases" if self.has("local", "imported") and not self.rest else None
        return None if self.has("derived", "per") else next((s for s in STREAMS if s in self.tags), bare)

    @property
    def kind(self) -> str | None:
        """The strongest of its tags that say how counts add up."""
        return next((kind for kind in ("cumulative", "new", "period", "total") if kind in self.tags), None)

    @property
    def is_level(self) -> bool:
        """Whether it surely names who is in a state now, as "currently in hospital" does."""
        return self.has("census", "active") and self.kind in (None, "total") and not self.has(*_NOT_LEVELS)

    @property
    def origin(self) -> str:
        """Whether it says "local" or "imported", and not both."""
        found = self.tags & {"local", "imported"}
        return min(found) if len(found) == 1 else ""

    @property
    def depth(self) -> int | None:
        """How small a kind of place it names, from 0 for a continent."""
        return next((depth for depth, place in enumerate(PLACES) if place in self.tags), None)


def plain(text: str) -> str:
    """Text without accents or typographic forms."""
    return text if text.isascii() else unicodedata.normalize("NFKD", text).translate(_ACCENTS)


def spelling(name: str) -> str:
    """A name without case, accents, spaces or underscores. Unlike `fold`, it keeps "A+B" and "A/B" apart."""
    return re.sub(r"[\s_]", "", plain(name).casefold())


def addends(headers: str) -> list[str]:
    """The headers in a sum such as "confirmed+probable". The plus that ends "65+" belongs to its header."""
    return [part.strip() for part in re.split(r"\+(?!\s*(?:\+|$))", headers)]


def factors(headers: str) -> list[str]:
    """The headers in a product such as "concentration*flow". The star that ends "cases*" belongs to its header."""
    return [part.strip() for part in re.split(r"\*(?!\s*(?:\*|$))", headers)]


def words(header: str) -> list[str]:
    """A header's words and numbers, in lower case and without accents."""
    return [word.lower() for word in _WORD.findall(plain(header))]


@functools.lru_cache(maxsize=50_000)
def fold(name: str) -> str:
    """A name without case, accents, spaces, punctuation or markup, for comparing."""
    return (
        "".join(c for c in _MARKUP.sub("", plain(name).casefold()) if unicodedata.category(c)[0] not in "PZC") or name
    )


@functools.lru_cache(maxsize=10_000)
def meaning(header: str) -> Meaning:
    """Parse a header, or a file's name, into tags."""
    header = unicodedata.normalize("NFC", header[:_LONGEST_HEADER])
    key = StreamKey.of(header)
    # The package itself names several regions' streams like "cases:North".
    if list(key.labels) == [REGION] and key.measure in (*STREAMS, "imported") and not key.region.startswith(" "):
        return Meaning(frozenset({key.measure, "cases"} if key.measure == "imported" else {key.measure}), key.region)
    if _is_ratio(header):
        return Meaning(frozenset({"derived"}), header)
    found = list(_WORD.finditer("".join(plain(character)[:1] or " " for character in header)))
    words = [match[0].lower() for match in found]
    if phrase := PHRASES.get(" ".join(words)):
        return Meaning(frozenset(phrase.split()), known=True)
    tags = [set(_tags(word)) for word in words]
    for at, (word, following) in enumerate(zip(words, [*words[1:], ""], strict=False)):
        if tags[at] == {"per"} and TAGS.get(following) in ("day", "week", "month"):
            tags[at], tags[at + 1] = {"new"}, {"filler"}
        elif word in ("covid", "cov") and following.isdigit():
            tags[at + 1] = {"filler"}
        elif word == "in" and following in ("hospital", "hospitals", "icu", "isolation", "care") and at < 2:
            tags[at] = {"census"} if not at or not tags[0] & {"deaths", "cases"} else tags[at]
        elif _is_of_name(found, tags, at) or ("imported" in tags[at] and _INFECTED_HERE.search(" ".join(words))):
            tags[at] = set()
    others = [match for match, own in zip(found, tags, strict=True) if not own or own - _DESCRIBING]
    rest = header[others[0].start() : others[-1].end()] if others else ""
    if rest and (sign := re.search(rf"[<>]?=?{re.escape(rest)}\+?$", header)) and re.fullmatch("[0-9]+", rest):
        rest = sign[0]  # a band of age, such as "<5" or "75+"
    return Meaning(frozenset().union(*tags), rest + ")" * (rest.count("(") > rest.count(")")), all(tags))


def cell_origin(text: str) -> str:
    """Whether a cell calls its case "local" or "imported", or else "". The contact of an imported case is local."""
    said = " ".join(words(text))
    return "local" if "import" in said and _INFECTED_HERE.search(said) else meaning(text).origin


def _is_ratio(header: str) -> bool:
    """Whether a header divides one stream by another, as "deaths_by_cases" and "Deaths/Cases" do."""
    sides = _OVER.split(header, maxsplit=1)
    streams = {meaning(side).stream for side in sides} if len(sides) == 2 else set()
    return len(streams - {None}) == 2


def _is_of_name(words: list[re.Match[str]], tags: list[set[str]], at: int) -> bool:
    """Whether a small known word is part of a place's name, as in "New York", "La Paz" and "cases_de"."""
    if at == len(words) - 1:
        return at > 0 and len(words[at][0]) <= 2 and tags[at] <= {"link", "count"}
    if tags[at] not in ({"new"}, {"link"}) or tags[at + 1]:
        return False
    word, following = words[at], words[at + 1]
    stands_apart = not at or words[at - 1].end() < word.start()
    return (stands_apart and word[0].istitle() and following[0].istitle()) or following[0].lower() in NEW_PLACES


@functools.lru_cache(maxsize=10_000)
def _tags(word: str) -> tuple[str, ...]:
    """The tag of a word; or those of its parts, if it is made of known words, as "newcases" and "Meldedatum" are."""
    if word in TAGS:
        return (TAGS[word],)
    if word in ABBREVIATIONS:
        return ABBREVIATIONS[word]
    for cut in range(3, len(word) - 2):
        if TAGS.get(word[:cut], "end") != "end" and (tail := _tags(word[cut:])):  # Finland is not "fin" and "land"
            return (TAGS[word[:cut]], *tail)
    return ()
