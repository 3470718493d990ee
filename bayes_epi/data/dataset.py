"""Files that are parsed once, so that many series can be taken from them."""

import datetime as dt
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_epi.arrays import Mask, Record
from bayes_epi.calls import number
from bayes_epi.data.files.published import PUBLISHED, fetch
from bayes_epi.data.files.sources import each_source, grids, is_local
from bayes_epi.data.files.tables import NotASeries, find_table
from bayes_epi.data.hints import Hints, several
from bayes_epi.data.limits import within
from bayes_epi.data.policies import DEFAULTS, chosen
from bayes_epi.data.series import Data, Stream
from bayes_epi.data.tidy.assembly import tidy
from bayes_epi.data.tidy.counts import Counts
from bayes_epi.data.tidy.panels import Account
from bayes_epi.data.tidy.regions import no_such_region
from bayes_epi.data.vocabulary import WHOLES
from bayes_epi.data.window import window
from bayes_epi.data.words import fold, meaning
from bayes_epi.errors import InputError, listing, unknown

_FEWEST = 3
"""The reports that make a series."""

_USUAL_ORDER = ("cases", "deaths", "recovered", "removed", "active")


class Dataset:
    """Files, parsed once. It takes the source and the file options of `read`, and `take` takes the others.

    Attributes:
        regions: The regions to choose from. There are none if the files name none.
    """

    def __init__(self, source: Any, **options: Any) -> None:
        options = {name: value for name, value in options.items() if value is not None}
        self._hints = Hints.given(options)
        sources, tables, credits = each_source(source), [], []
        for item in sources:
            is_word = isinstance(item, str) and item in PUBLISHED and not is_local(item)
            credits += [PUBLISHED[item].credit] if is_word else []
            tables += [self._counts(file) for file in (fetch(item) if is_word else [item])]
        self._tables = [table for table in tables if table.panels]
        self._censuses = [table for table in tables if not table.panels]
        self._source, self._credit = listing(table.name for table in self._tables or tables), " ".join(credits)
        if not self._tables:
            raise InputError(f"{self._source} has populations, but no date column. Give it beside a file of counts.")
        self._check_headers(tables)
        names = {fold(name): name for table in reversed(self._tables) for name in table.regions.names}
        self.regions = tuple(sorted(names.values()))
        files = [os.fspath(item) if isinstance(item, str | os.PathLike) else None for item in sources]
        self._recipe: Record = {"files": files, "options": _plain(options)}

    def take(
        self,
        *,
        region: str | Sequence[str] | None = None,
        sum: bool | None = None,
        start: dt.date | str | None = None,
        end: dt.date | str | None = None,
        population: float | Sequence[float] | Mapping[str, float] | None = None,
        repair: Mapping[str, str] | None = None,
    ) -> Data:
        """One region's data, the sum of several, or several side by side."""
        names, policies, account = [str(name) for name in several(region)], chosen(repair or {}), Account()
        for table in self._tables:
            account.notes += table.account.notes
            account.doubts += table.account.doubts
        groups = [names] if sum or len(names) < 2 else [[name] for name in names]
        picks = dict(self._pick(group, bool(sum), account) for group in groups)
        raw: dict[str, Stream] = {}
        populations = {}
        for name, pick in picks.items():
            summing = ("named" if len(names) > 1 else "all") if sum else ""
            streams, known = self._streams(name, pick, len(picks) > 1, summing, DEFAULTS | policies, account)
            populations[name] = known or self._looked_up(names if sum else [name], account)
            raw |= streams
        populations |= _populations(population, list(picks))
        first = self._first_day(raw, listing(picks), account)
        raw = {
            name: replace(stream, days=stream.days - first, since=stream.since - first) for name, stream in raw.items()
        }
        sizes = None if population is None else list(filter(None, populations.values()))
        options = _plain({"region": names, "sum": sum or None, "population": sizes, "repair": repair})
        data = Data(
            dt.date.fromordinal(first),
            raw,
            region=", ".join(picks),
            population=float(np.sum(list(populations.values()))) if all(populations.values()) else None,
            source=self._source,
            notes=tuple(dict.fromkeys(account.notes)),
            repairs=tuple(account.repairs),
            doubts=tuple(dict.fromkeys(account.doubts)),
            credit=self._credit,
            policies=policies,
            populations=populations,
            recipe=self._recipe | {"options": self._recipe["options"] | options},
        )
        return window(data, self._dated(start, data), self._dated(end, data))

    def _counts(self, source: Any) -> Counts:
        """The first sheet that holds a series; or else the first that might; or else the fault of the fullest."""
        faults, makeshifts = [], []
        for grid in grids(source, self._hints):
            try:
                counts = tidy(find_table(grid, self._hints), self._hints)
            except NotASeries as fault:
                faults.append((grid.cells.size, fault))
                continue
            if counts.is_series:
                return counts
            makeshifts.append(counts)
        if makeshifts:
            return max(makeshifts, key=lambda counts: bool(counts.panels))
        raise max(faults, key=lambda fault: fault[0])[1]

    def _check_headers(self, tables: list[Counts]) -> None:
        headers = [header for table in tables for header in table.headers]
        files = [table.name.partition(", sheet ")[0] for table in tables]
        known = set(map(fold, headers))
        for header in [*self._hints.columns.values(), *self._hints.where]:
            if fold(header.strip()) not in known and header.replace("\\", "/").rpartition("/")[2] not in files:
                raise unknown("column", header, dict.fromkeys(headers), f"in {self._source}")

    def _pick(self, names: list[str], is_sum: bool, account: Account) -> tuple[str, dict[Counts, Mask]]:
        """What to call some regions taken together, and their units in each table."""
        if not names and not is_sum:
            names = [table.default for table in self._tables if table.default][:1] or self._only_region()
        if not names:
            everything = {table: np.ones(table.regions.size, dtype=bool) for table in self._tables}
            return "All regions" if len(self.regions) > 1 else "".join(self.regions), everything
        pick: dict[Counts, Mask] = {}
        spellings = []
        for name in names:
            matches = {table: match for table in self._tables if (match := table.regions.find(name, table.name))}
            if not matches and self.regions:
                encodings = [note for note in account.notes if "--encoding" in note]
                error = no_such_region(name, (table.regions for table in self._tables), self._source)
                raise InputError(" ".join([str(error), *(f"({note}.)" for note in encodings)]))
            spellings.append(next((match.name for match in matches.values()), name))
            account.notes += [match.note for match in matches.values() if match.note]
            for table in self._tables:
                if table in matches:
                    pick[table] = matches[table].units | pick.get(table, False)
                elif table.regions.names:
                    account.notes.append(f"{table.name} has no {spellings[-1]}")
                else:
                    pick[table] = self._unnamed(table, name, account)
        return " + ".join(dict.fromkeys(spellings)), pick

    def _only_region(self) -> list[str]:
        if guessed := [table for table in self._tables if table.is_guess]:
            raise InputError(
                f"The headers of {guessed[0].name} do not say what its columns hold: {listing(self.regions)}. If they "
                "are regions, choose with --region, or add them up with --sum. If not, name one: --column cases=HEADER."
            )
        if len(self.regions) > 1:
            raise InputError(
                f"{self._source} has {len(self.regions)} regions: {listing(self.regions)}. "
                "Choose with --region, or add them up with --sum. To list them all: bayes-epi data FILE --regions"
            )
        return []

    def _unnamed(self, table: Counts, name: str, account: Account) -> Mask:
        """A table that names no region is of the one asked for, unless there is a sign that it is not."""
        if len(self.regions) > 1:
            raise InputError(
                f"{table.name} names no region, unlike the files beside it. Name its column with --column region=HEADER."
            )
        for header in table.headers:
            if fold(meaning(header).rest) == fold(name) and not any(
                repr(header) in p.place for p in table.panels.values()
            ):
                raise InputError(f"{table.name} has no column of regions. For {name}, use --column 'cases={header}'.")
        account.notes.append(f"{table.name} names no region, so all of it is taken as {name}")
        return np.ones(table.regions.size, dtype=bool)

    def _streams(
        self,
        name: str,
        pick: dict[Counts, Mask],
        is_one_of_several: bool,
        summing: str,
        policies: dict[str, str],
        account: Account,
    ) -> tuple[dict[str, Stream], float | None]:
        if is_one_of_several and not self.regions:
            raise InputError(f"{self._source} names no regions. Name their column with --column region=HEADER.")
        streams: dict[str, Stream] = {}
        homes, population = dict[str, str](), None
        for table, units in pick.items():
            own, people = table.take(units, f":{name}" * is_one_of_several, summing, policies, account)
            for stream in own:
                if stream in streams:
                    raise InputError(
                        f"Both {homes[stream]} and {table.name} seem to hold {stream}. Drop one, "
                        f"or say what it holds: --column deaths=HEADER, or --column 'deaths={table.name}'."
                    )
                homes[stream] = table.name
            streams, population = streams | own, population or people
        if not streams:
            raise InputError(
                f"{self._source} has no counts{f' for {name}' if name else ''}: every value is missing. "
                "Choose another --region, or another column with --column cases=HEADER."
            )
        order = sorted(streams, key=lambda key: [*_USUAL_ORDER, kind := key.partition(":")[0]].index(kind))
        return {key: streams[key] for key in order}, population

    def _looked_up(self, names: list[str], account: Account) -> float | None:
        """The population of some regions, from a table that holds nothing else."""
        for table in self._censuses if names else ():
            try:
                matches = [table.regions.find(name, table.name) for name in names]
            except InputError:
                continue
            sizes = [match and table.own_population(match.units) for match in matches]
            if all(sizes) and not (len(names) > 1 and WHOLES.intersection(map(fold, names))):
                account.notes.append(f"population: from {table.name}")
                return float(np.sum(sizes))
        return None

    def _first_day(self, raw: dict[str, Stream], region: str, account: Account) -> int:
        """The day of the first count above zero, if the streams make a series at all."""
        place = f"{self._source}, {region}" if region else self._source
        days = np.unique(np.concatenate([stream.days for stream in raw.values()]))
        within("days from first to last", np.ptp(days), place, "Look for a mistyped year.")
        firsts = [day for stream in raw.values() for day in stream.days[stream.totals > 0][:1]]
        if not firsts:
            raise InputError(
                f"{place}: there are no counts above zero in {listing(raw)}. "
                "Choose another --region, or another column with --column cases=HEADER."
            )
        if len(days) < _FEWEST:
            raise InputError(f"{place}: too few dates have a count, only {len(days)}. Give at least {_FEWEST}.")
        gaps = np.diff(days)
        if gaps.max() > max(300, 5 * np.median(gaps)) and min(gaps.argmax() + 1, len(gaps) - gaps.argmax()) <= 2:
            before, after = (dt.date.fromordinal(int(day)) for day in days[gaps.argmax() :][:2])
            account.doubts.append(f"There is no report between {before} and {after}. Is a year mistyped?")
        return int(min(firsts))

    def _dated(self, limit: Any, data: Data) -> Any:
        """Where a file numbers its days, so may `start` and `end`."""
        zero = self._hints.day_zero
        is_numbered = abs((data.start - zero).days) < 1000 and re.fullmatch(r"-?[0-9]{1,3}", str(limit))
        return zero + dt.timedelta(int(limit)) if is_numbered else limit


def _populations(given: Any, regions: list[str]) -> dict[str, float]:
    """The populations that a user gave: one for each region in order, or by name as "North=2e6"."""
    items = (
        list(given.items())
        if isinstance(given, Mapping)
        else [str(item).rpartition("=")[::2] for item in several(given)]
    )
    named = {fold(region): region for region in regions}
    if any(not name for name, _ in items):
        if len(items) != len(regions):
            raise InputError(
                f"Got {len(items)} populations for {len(regions)} series. Give --population once for each --region."
            )
        items = [(name or region, size) for (name, size), region in zip(items, regions, strict=True)]
    sizes = {named[fold(str(name))]: number(size, "The population") for name, size in items if fold(str(name)) in named}
    if items and not sizes:
        raise unknown("region", items[0][0], regions, "in --population")
    if min(sizes.values(), default=1) <= 0:
        raise InputError(f"The population must be above zero, not {min(sizes.values()):g}.")
    return sizes


def _plain(options: Mapping[str, Any]) -> Record:
    """The options that were given, as JSON can hold them."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(key): str(item) for key, item in value.items()}
        if isinstance(value, str | bool | float):
            return value
        return [plain(item) for item in value] if isinstance(value, list | tuple | set | frozenset) else str(value)

    return {name: plain(value) for name, value in options.items() if value is not None and several(value)}
