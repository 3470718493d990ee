"""Select regions by name across several tables, and take their streams and populations."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_epi.core.arrays import Mask
from bayes_epi.core.specifications import number
from bayes_epi.data.file_options import several
from bayes_epi.data.headers import fold, meaning, spelling
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.log import ReadLog
from bayes_epi.data.streams import Stream
from bayes_epi.data.tidy.counts import Counts
from bayes_epi.data.tidy.regions import no_such_region
from bayes_epi.data.vocabulary import AGGREGATES
from bayes_epi.errors import InputError, column_option, listing, option, phrased, unknown


@dataclass(frozen=True)
class Selection:
    """Some regions, to be taken together.

    Attributes:
        name: What to call them.
        spellings: Each one's name in the files. There are none if everything is taken.
        units: A mask of their units, in each table that has them.
        is_sum: Whether the user asked for a sum.
    """

    name: str
    spellings: list[str]
    units: dict[Counts, Mask]
    is_sum: bool

    def take(self, region: str, policies: dict[str, str], log: ReadLog) -> tuple[dict[StreamKey, Stream], float | None]:
        """Their streams by ordinal day, with `region` in each key, and their population."""
        streams: dict[StreamKey, Stream] = {}
        files: dict[str, str] = {}
        population = None
        for table, units in self.units.items():
            own, size = table.take(units, region, self._summed(table), policies, log)
            for stream in own.keys() & streams.keys():
                raise InputError(
                    f"Both {files[stream]} and {table.name} seem to hold {stream}. Drop one, "
                    f"or say what it holds: {column_option('deaths')}, or {column_option('deaths', table.name)}."
                )
            streams, files, population = streams | own, files | dict.fromkeys(own, table.name), population or size
        if not streams:
            raise InputError(
                f"{listing(table.name for table in self.units)} has no counts{self.name and f' for {self.name}'}: "
                f"every value is missing. Choose another {option('region')}, "
                f"or another column with {column_option('cases')}."
            )
        return streams, population

    def _summed(self, table: Counts) -> set[str]:
        """The headers whose values the user means to add up: named regions, or what divides the one region."""
        labels, main = table.regions.defining if self.is_sum else [], table.regions.main
        if len(self.spellings) > 1:
            return {label.header for label in labels if label.role == "place" or label is main}
        return {label.header for label in labels if label.role == "other" and (self.spellings or label is main)}


class TableSet:
    """The tables of counts, and the regions that they have between them."""

    def __init__(self, tables: Sequence[Counts]) -> None:
        self.tables, self.name = tables, listing(table.name for table in tables)
        names: list[str] = []
        for table in tables:
            known = set(map(fold, names))
            names += [name for name in table.regions.names if fold(name) not in known]
        self.regions = tuple(sorted(names))

    def select(self, names: list[str], is_sum: bool, log: ReadLog) -> dict[str, Selection]:
        """Each of the regions named, or their sum, by name."""
        if len(set(names)) > 1 and not self.regions:
            raise InputError(f"{self.name} names no regions. Name their column with {column_option('region')}.")
        groups = [names] if is_sum or not names else [[name] for name in names]
        return {each.name: each for each in (self._together(group, is_sum, log) for group in groups)}

    def _together(self, names: list[str], is_sum: bool, log: ReadLog) -> Selection:
        """The regions named; or with none named, the only one, or all for a sum."""
        if not (names or is_sum):
            names = self._default(log)
        if not names:
            whole = "All regions" if is_sum and self.regions else ""
            everything = {table: np.ones(table.regions.size, dtype=bool) for table in self.tables}
            return Selection("".join(self.regions) if len(self.regions) == 1 else whole, [], everything, is_sum)
        units: dict[Counts, Mask] = {}
        spellings = []
        for name in names:
            matches = {table: match for table in self.tables if (match := table.regions.find(name, table.name))}
            if self.regions and not matches:
                error = no_such_region(name, [table.regions for table in self.tables], self.name)
                raise InputError(" ".join([str(error), *(f"({n}.)" for n in log.notes if option("encoding") in n)]))
            spellings.append(next((match.name for match in matches.values()), name))
            log.notes += [match.note for match in matches.values() if match.note]
            for table in self.tables:
                if table in matches:
                    units[table] = matches[table].units | units.get(table, False)
                elif table.regions.names:
                    log.note(f"{table.name} has no {spellings[-1]}")
                else:
                    units[table] = self._all_of(table, name, log)
        spellings = list(dict.fromkeys(spellings))
        return Selection(" + ".join(spellings), spellings, units, is_sum)

    def _default(self, log: ReadLog) -> list[str]:
        for table in self.tables:
            main = table.regions.main
            if table.default:
                others = listing(name for name in table.regions.names if name != table.default)
                log.note(f"region: {table.default}; the headers of {table.name} also have {others}")
                return [table.default]
            if main and main.role in ("stratum", "indicator") and set(self.regions) == set(table.regions.names):
                return []
            if table.is_guess and len(names := table.regions.names) == 1:
                raise InputError(
                    f"The header {names[0]!r} in {table.name} does not say what its column holds. "
                    f"If it holds cases, say so with {column_option('cases')}."
                )
            if table.is_guess:
                raise InputError(
                    f"The headers of {table.name} do not say what its columns hold: {listing(table.regions.names)}. "
                    f"If they are regions, choose with {option('region')}, or add them up with {option('sum', True)}. "
                    f"If not, name the counts with {column_option('cases')}."
                )
        if len(self.regions) > 1:
            command = phrased("Dataset(source).regions", "bayes-epi data FILE --regions")
            raise InputError(
                f"{self.name} has {len(self.regions)} regions: {listing(self.regions)}. "
                f"Choose with {option('region')}, or add "
                f"them up with {option('sum', True)}." + f" To see them all: {command}" * (len(self.regions) > 20)
            )
        return []

    def _all_of(self, table: Counts, name: str, log: ReadLog) -> Mask:
        """All units of a table that names no region. It is refused if it seems to be of another than `name`."""
        if len(self.regions) > 1:
            raise InputError(
                f"{table.name} names no region, unlike the files beside it. Name its column: {column_option('region')}."
            )
        for header in table.headers:
            is_read = any(repr(header) in panel.place for panel in table.panels.values())
            if fold(meaning(header).rest) == fold(name) and not is_read:
                raise InputError(
                    f"{table.name} has no column of regions. For {name}, use {column_option('cases', header)}."
                )
        log.note(f"{table.name} names no region, so all of it is taken as {name}")
        return np.ones(table.regions.size, dtype=bool)


def given_populations(stated: Any, regions: Sequence[str]) -> dict[str, float]:
    """The populations that a user gave: one for each region in order, or by name, as a dict or as "North=2e6"."""
    pairs = [str(item).rpartition("=")[::2] for item in several(stated)]
    pairs = list(stated.items()) if isinstance(stated, Mapping) else pairs
    if not all(name for name, _ in pairs):
        if len(pairs) != len(regions):
            remedy = f"Give one for each {option('region')}."
            raise InputError(f"Got {len(pairs)} populations for {len(regions)} series. {remedy}")
        pairs = [(name or region, size) for (name, size), region in zip(pairs, regions, strict=True)]
    named = {spelling(region): region for region in regions}
    sizes = {named[key]: number(x, "The population") for name, x in pairs if (key := spelling(str(name))) in named}
    if pairs and not sizes:
        raise unknown("region", pairs[0][0], regions, f"in {option('population')}")
    if min(sizes.values(), default=1) <= 0:
        raise InputError(f"The population must be above zero, not {min(sizes.values()):g}.")
    return sizes


def population_in(names: Sequence[str], tables: Sequence[Counts], log: ReadLog) -> float | None:
    """The total population of some regions, from the first table that has them all."""
    if len(names) > 1 and AGGREGATES.intersection(map(fold, names)):
        return None
    for table in tables:
        with contextlib.suppress(InputError):  # the name is ambiguous there
            matches = [table.regions.find(name, table.name) for name in names]
            sizes = [size for match in matches if match and (size := table.own_population(match.units))]
            if len(sizes) == len(names):
                log.note(f"population: from {table.name}")
                return sum(sizes)
    return None
