"""The regions of a table, and which of them a name means."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple, Self

import numpy as np

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.headers import fold, meaning
from bayes_epi.data.log import ReadLog
from bayes_epi.data.tidy.measures import grouped
from bayes_epi.data.vocabulary import AGGREGATES, SEXES
from bayes_epi.errors import InputError, listing, option

_Index = dict[str, list[tuple[str, int]]]
_HEADERS = "the headers"
_AGES = re.compile(
    r"(?i)(aged?[ _]?)?(\d\d?[ _]?(-|_|to|a)[ _]?\d+|(under|over|[<>]=?)[ _]?\d\d?|[5-9][05][ _]?(plus)?|\d\d\+)"
)


class Label(NamedTuple):
    """A column that says something of each unit.

    Attributes:
        ids: The position in `names` of each unit's value.
        role: "place"; "stratum", such as an age group; "kind" of area; "indicator"; or "other", such as a disease.
        renamed: The name now of each region that was renamed.
        maybe_renamed: For a name whose reports stop, the one whose reports start just then.
    """

    header: str
    names: list[str]
    ids: Ints
    role: str = "place"
    renamed: Mapping[str, str] = MappingProxyType({})
    maybe_renamed: Mapping[str, str] = MappingProxyType({})

    def among(self, units: Mask | Ints) -> list[str]:
        """The values that some units have."""
        return [self.names[at] for at in np.unique(self.ids[units]).tolist()]


class Match(NamedTuple):
    """The units that a name means, and the name as the table spells it."""

    units: Mask
    name: str
    note: str = ""


@dataclass(frozen=True, eq=False)
class Regions:
    """The units of a table. A unit is what has one value a date: a province, say, or an age group in it.

    Attributes:
        main: The label that lists the regions, if there is one.
        defining: The labels that tell units apart, from the coarsest to the finest.
        aliases: The labels that follow from those: codes, other spellings and larger areas.
    """

    size: int
    main: Label | None = None
    defining: list[Label] = field(default_factory=list)
    aliases: list[Label] = field(default_factory=list)
    _indexes: dict[object, list[tuple[Label, _Index]]] = field(default_factory=dict)

    @cached_property
    def names(self) -> list[str]:
        """The regions to choose from."""
        return list(filter(None, self.main.names)) if self.main else []

    @property
    def in_headers(self) -> Label | None:
        """The label that the headers of a wide table give, if they do."""
        return self.main if self.main and self.main.header == _HEADERS else None

    def headed(self, header: str) -> Label | None:
        """The label of the column with a header, if it tells units apart."""
        return next((label for label in self.defining if fold(label.header) == fold(header)), None)

    def log_renamings(self, units: Ints, log: ReadLog) -> None:
        """Note the regions of some units that were renamed, and warn of those that may have been."""
        for label in (label for label in (*self.defining, *self.aliases) if label.renamed or label.maybe_renamed):
            names = label.among(units)
            for old, new in label.renamed.items():
                if new in names:
                    log.note(f"{old!r} is renamed {new!r}: they are one region")
            for old, new in label.maybe_renamed.items():
                if old in names or new in names:
                    remedy = "If it was renamed, give both one name."
                    log.warn(f"The reports of {old!r} stop just as those of {new!r} start. {remedy}")

    def count(self, test: Callable[[str], bool]) -> Floats:
        """How many of each unit's defining labels pass a test."""
        return sum((np.array(list(map(test, label.names)))[label.ids] for label in self.defining), np.zeros(self.size))

    def crossed(self, places: list[str]) -> Self:
        """Each unit in each of some places that headers name."""
        are_strata = all(fold(place) in SEXES | AGGREGATES or _AGES.fullmatch(place) for place in places)
        ids = np.tile(np.arange(len(places)), self.size)
        main = Label(_HEADERS, places, ids, "stratum" if are_strata else "place")
        defining, aliases = (
            [label._replace(ids=np.repeat(label.ids, len(places))) for label in labels]
            for labels in (self.defining, self.aliases)
        )
        return type(self)(self.size * len(places), main, [main, *defining], aliases)

    def find(self, name: str, place: str) -> Match | None:
        """The units that a name selects. It may be a region, a part, a code, or "County, State"."""
        if self.main is None:
            return None
        for key in (fold, _short):
            for label, units, spelling in self._matches(name, key):
                parents = self.main.among(units)
                is_part = label is not self.main and (self.main.ids[~units] == self.main.ids[units][0]).any()
                if is_part and len(parents) > 1:
                    raise InputError(
                        f"In {place}, {listing(parents, 8)} each have a part called {spelling!r}. "
                        f"Say which, as in {option('region', f'{spelling}, {parents[0]}')}."
                    )
                is_plain = label is self.main and key is fold
                note = "" if is_plain else f"region: {spelling!r} in column {label.header!r}"
                return Match(units, spelling if is_part or len(parents) > 1 else parents[0] or spelling, note)
        if self.main.header == _HEADERS and (rest := meaning(name).rest) not in ("", name):  # the whole header
            return self.find(rest, place)
        return self._qualified(name) or self._by_code(name)

    def _matches(self, name: str, key: Callable[[str], str]) -> list[tuple[Label, Mask, str]]:
        found = []
        for label, index in self._indexes.get(key) or self._indexed(key):
            same = index.get(key(name), [])
            same = [entry for entry in same if entry[0] == name] or same
            if len({at for _, at in same}) == 1 and (units := label.ids == same[0][1]).any():
                found.append((label, units, label.names[same[0][1]]))
        return found

    def _indexed(self, key: Callable[[str], str]) -> list[tuple[Label, _Index]]:
        """For a way to compare names: each label that can be chosen from, with its names and their positions."""
        others = [label for label in (*self.defining, *self.aliases) if label is not self.main]
        indexes = []
        for label in filter(None, [self.main, *(each for each in others if each.role not in ("stratum", "kind"))]):
            positions = {name: at for at, name in enumerate(label.names) if name}
            positions |= {old: positions[new] for old, new in label.renamed.items() if new}
            indexes.append((label, grouped(positions.items(), lambda entry: key(entry[0]))))
        return self._indexes.setdefault(key, indexes)

    def _qualified(self, name: str) -> Match | None:
        for comma in re.finditer(",", name):
            inner, outer = (self._matches(part, fold) for part in (name[: comma.start()], name[comma.end() :]))
            for label, units, part in inner:
                for other, around, whole in outer:
                    if label is not other and (units & around).any():
                        return Match(units & around, f"{part}, {whole}")
        return None

    def _by_code(self, name: str) -> Match | None:
        """The whole of a table of one region that is given only by a code of the name: ITA for Italy."""
        code = self.names[0] if len(self.names) == 1 else ""
        is_its_code = re.fullmatch("[A-Z]{2,3}", code) and re.match(".*".join(code.lower()), fold(name)[:100])
        return Match(np.ones(self.size, dtype=bool), name) if is_its_code else None


def no_such_region(name: str, tables: Iterable[Regions], place: str) -> InputError:
    """The error for a name that means nothing, with near misses: by spelling, by a part of the name, or by initials."""
    tables = list(tables)
    regions = sorted({region for table in tables for region in table.names})
    parts = [part for table in tables for label in table.defining for part in label.names if part]
    known, wanted = {fold(text): text for text in [*parts, *regions]}, fold(name)
    close = [key for key, text in known.items() if _initials(text) == wanted or _initials(name) == key]
    close += [key for key in known if min(len(key), len(wanted)) > 3 and (wanted in key or key in wanted)]
    close += difflib.get_close_matches(wanted, known, cutoff=0.7)
    hint = f" Did you mean {' or '.join(repr(known[key]) for key in list(dict.fromkeys(close))[:4])}?" if close else ""
    return InputError(f"Unknown region {name!r} in {place}.{hint} Choose from: {listing(regions)}.")


def _short(name: str) -> str:
    """A name without formal parts, as in "The United Kingdom" and "Bolivia (Plurinational State of)"."""
    return fold(re.sub(r"(?i)^the\s|\([^()]*\)|\[[^][]*\]", "", name))


def _initials(name: str) -> str:
    return "".join(word[0] for word in re.split(r"[\s_]+", name) if word[:1].isupper() and word != "The").lower()
