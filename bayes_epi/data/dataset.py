"""`read` turns files of counts into `Data`. A `Dataset` parses them once, so that many series can be taken."""

import contextlib
import copy
import datetime as dt
import itertools
import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any, Unpack

import numpy as np

from bayes_epi.core import files_read
from bayes_epi.core.arrays import Record
from bayes_epi.data.ends import day_zero, note_unfinished_periods, with_empty_days
from bayes_epi.data.file_options import ReadOptions, several
from bayes_epi.data.files.published import PUBLISHED, fetch, provenance
from bayes_epi.data.files.sources import each_source, grids, is_local
from bayes_epi.data.files.tables import NotASeries, find_table, is_file
from bayes_epi.data.groups.covariates import group_covariates
from bayes_epi.data.groups.division import divide, with_sources
from bayes_epi.data.groups.matrices import read_matrices
from bayes_epi.data.groups.populations import read_census
from bayes_epi.data.groups.taking import Wanted, by_region, is_by_group, take_groups, with_groups_in_headers
from bayes_epi.data.headers import addends, factors, fold
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.log import ReadLog
from bayes_epi.data.repairs import DEFAULTS, chosen_policies
from bayes_epi.data.selection import Selection, TableSet, given_populations, population_in
from bayes_epi.data.series import FIRSTS, Data, parse_date
from bayes_epi.data.signals import TRIALS
from bayes_epi.data.strata import Strata
from bayes_epi.data.streams import Covariate, Stream, empty_measures
from bayes_epi.data.tidy.assembly import filtered, tidy
from bayes_epi.data.tidy.counts import Counts
from bayes_epi.data.tidy.covariates import CovariateTable
from bayes_epi.data.tidy.report_dates import event_header, known_rows, unfolded
from bayes_epi.data.tidy.signals import implied_signal, with_signal_columns
from bayes_epi.errors import InputError, column_option, listing, option, unknown
from bayes_epi.options.definitions import DataOptions, FileOptions, SeriesOptions, Table
from bayes_epi.options.option import among, check_names, spelt_out

_PATH = (str, os.PathLike)
_USUAL_ORDER = {name: at for at, name in enumerate(("cases", "deaths", "recovered", "removed", "active"))}


@spelt_out
def read(source: Any, **options: Unpack[DataOptions]) -> Data:
    """Read counts from a table in any common layout. The result's `notes`, `repairs` and `warnings` say what was done.

    A region is taken with its parts summed, and a total is never added to its own parts. Several regions give streams
    such as "cases:North". A series starts at its first row, or for a region chosen from many, at its first count above
    zero. A list of cases had none from its last case until `end`. Rows add up over a column of "report_date" or
    "delay", and each edition in a column of "as_of" replaces the last. Options such as `columns` and `dates` are needed
    only where a file is ambiguous.

    With `strata`, or a `population` by group, the population is divided into groups, with streams such as
    "cases:15-19". `contacts` are merged to those groups, and made reciprocal.

    Args:
        source: A path, an address, an open file, a DataFrame or arrays; "jhu", "owid" or "italy"; or a list of
            those, which hold different streams or regions, or populations.
    """
    check_names(options, "read", DataOptions)
    return Dataset(source, **among(FileOptions, options)).take(**among(SeriesOptions, options))


class Dataset:
    """Files, parsed once. It takes the source and the file options of `read`, and `take` takes the other options.

    Attributes:
        regions: The regions to choose from. There are none if the files name none.
    """

    def __init__(self, source: Any, **options: Any) -> None:
        options = {name: value for name, value in options.items() if value is not None}
        self._options, sources = ReadOptions.given(options), each_source(source)
        parsed, credits, files = [], [], [item for item in sources if isinstance(item, _PATH)]
        for item in sources:
            if isinstance(item, str) and item in PUBLISHED and not is_local(item):
                files += (fetched := fetch(item))
                parsed += [_parse(file, self._options) for file in fetched]
                credits.append(f"{PUBLISHED[item].credit} {provenance(fetched)}".strip())
            else:
                parsed.append(_parse(item, self._options))
        # In a second file of covariates, the other columns are not guessed to be counts.
        tables = [counts for counts, covariates in parsed if counts and not (covariates and counts.is_inferred)]
        if not any(table.panels for table in tables):
            tables = [counts for counts, _ in parsed if counts]
        tables = [with_groups_in_headers(table, self._options.strata) for table in tables]
        self._covariates = [covariates for _, found in parsed for covariates in found]
        if not any(table.panels for table in tables):
            place = listing(dict.fromkeys([*(table.name for table in tables), *(t.name for t in self._covariates)]))
            holds = "covariates, but no counts" if self._covariates else "populations, but no date column"
            raise InputError(f"{place} has {holds}. Give it beside a file of counts.")
        _check_tables(tables, self._covariates, self._options)
        self._table_set = TableSet([table for table in tables if table.panels])
        self._population_tables = [table for table in tables if not table.panels]
        self._censuses = [
            item for item, (counts, _) in zip(sources, parsed, strict=False) if _is_census(counts, options)
        ]
        self._credit, self._given = " ".join(credits), options
        paths = [files_read.without_secrets(os.fspath(x)) if isinstance(x, _PATH) else None for x in sources]
        self._recipe: Record = {"files": paths, "fingerprints": list(filter(None, map(files_read.fingerprint, files)))}
        if "day_zero" not in options and any(table.log.is_numbered for table in self._table_set.tables):
            self._recipe["has_calendar"] = False
        files_read.remember(files)
        self.regions = self._table_set.regions

    @property
    def _is_line_list(self) -> bool:
        """Whether each row of its files is a case."""
        return all(panel.span for table in self._table_set.tables for panel in table.panels.values())

    def take(
        self,
        *,
        region: str | Sequence[str] | None = None,
        sum: bool | None = None,
        start: dt.date | str | None = None,
        end: dt.date | str | None = None,
        population: float | Sequence[float] | Mapping[str, float] | Table | None = None,
        repair: Mapping[str, str] | None = None,
        contacts: Sequence[Table] | Mapping[str, Table] | Table | None = None,
        reciprocal: bool | None = None,
    ) -> Data:
        """One region's data, the sum of several, or several side by side."""
        names, policies, log = [str(name) for name in several(region)], chosen_policies(repair or {}), ReadLog()
        for table in self._table_set.tables:
            log.notes += table.log.notes
            log.warnings += table.log.warnings
            log.signals |= table.log.signals
        tables, headers, strata = self._table_set, self._options.strata, None
        matrices = read_matrices(contacts, log, self._options.sheet)
        if reciprocal is not None and not matrices:
            raise InputError(
                f"{option('reciprocal', reciprocal)} is for contacts. Give them with {option('contacts')}."
            )
        stated = population if headers or matrices else by_region(population, tables, names, bool(sum), log)
        if headers or matrices or (stated is population and is_by_group(population, tables, names)):
            census = read_census(next(iter(self._censuses), None) if population is None else population)
            wanted = Wanted(headers, names, bool(sum), _span(start, end), DEFAULTS | policies)
            raw, strata, selections = take_groups(tables, wanted, census, matrices, reciprocal, log)
            raw, sizes = _in_order(raw, [*strata.groups, ""]), dict[str, float | None]()
            known = list(given_populations(population, [""]).values()) if strata.sizes is None else [strata.sizes.sum()]
            whole = float(known[0]) if known else None
        else:
            selections = tables.select(names, bool(sum), log)
            raw, sizes = self._by_region(selections, stated, DEFAULTS | policies, log)
            known = [size for name in selections if (size := sizes[name])]
            whole = math.fsum(known) if len(known) == len(selections) else None
        place = listing(filter(None, [self._table_set.name, *selections]))
        start, end = (self._as_date(limit, raw) for limit in (start, end))
        last = min(filter(None, [end and parse_date(end), self._options.as_of]), default=None)
        opens = None if start is None or start in FIRSTS else parse_date(start)
        raw = with_empty_days(raw, opens, last, self._table_set.name, log)
        if last:
            note_unfinished_periods(raw, last, log)
        is_one_of_many = len(self.regions) > 1 and bool(names)
        first = day_zero(raw, is_one_of_many, place, log if start is None else ReadLog())
        covariates = self._covariates_of(selections, strata, log)
        asked: Record = {"region": names, "sum": sum or None, "repair": repair}
        asked["population"] = None if population is None else known
        options = {name: _plain(value) for name, value in (self._given | asked).items() if several(value)}
        recipe = {"is_start_given": start is not None, **self._recipe, "options": options}
        if strata or stated is not population:
            recipe = with_sources(recipe, population, contacts, reciprocal)
        data = Data(
            dt.date.fromordinal(first),
            {key: stream.shifted(-first) for key, stream in raw.items()},
            region=", ".join(selections),
            population=whole,
            source=self._table_set.name,
            notes=tuple(dict.fromkeys(log.notes)),
            repairs=tuple(log.repairs),
            doubts=tuple(dict.fromkeys(log.warnings)),
            credit=self._credit,
            policies=policies,
            populations=sizes,
            recipe=recipe,
            covariates={key: replace(each, days=each.days - first) for key, each in covariates.items()},
            history={key: each.shifted(-first) for key, each in log.history.items()},
            dated_by=max(table.dated_by for table in self._table_set.tables),
            signals=log.signals,
            strata=strata,
        )
        if self._options.as_of and data.end > self._options.as_of:
            data = data.window(end=self._options.as_of)
        data = data.window(start, end)
        zeros = f"every count is zero, so a fit leaves it out unless {option('streams')} names it"
        notes = [f"{name}: {zeros}" for name in empty_measures(data.raw) if name != "imported"]
        for name in dict.fromkeys(
            k.measure for k, s in data.streams.items() if s.signal and k.measure not in log.signals
        ):
            notes.append(f"{name}: its values have fractions, so it is taken for a rate or an average, in any unit")
        return replace(data, notes=(*data.notes, *notes))

    def _by_region(
        self, selections: dict[str, Selection], population: Any, policies: dict[str, str], log: ReadLog
    ) -> tuple[dict[StreamKey, Stream], dict[str, float | None]]:
        """The streams of regions that are not divided, by ordinal day, and each region's population."""
        sizes: dict[str, float | None] = dict(given_populations(population, list(selections)))
        raw: dict[StreamKey, Stream] = {}
        for name, selection in selections.items():
            streams, size = selection.take(name if len(selections) > 1 else "", policies, log)
            raw |= streams
            members = selection.spellings or [name]
            sizes[name] = sizes.get(name) or size or population_in(members, self._population_tables, log)
        return _in_order(raw, [*selections, ""]), sizes

    def _covariates_of(
        self, selections: dict[str, Selection], strata: Strata | None, log: ReadLog
    ) -> dict[StreamKey, Covariate]:
        """Each region's or group's covariates, by ordinal day. All the files that hold one must agree on it."""
        found: dict[StreamKey, Covariate] = {}
        if strata:
            members = next(iter(selections.values())).spellings if len(selections) == 1 else []
            return group_covariates(self._covariates, self._options.covariates, strata, members, log)
        for (region, selection), name in itertools.product(selections.items(), self._options.covariates):
            first, *others = (table for table in self._covariates if table.has(name))
            members = selection.spellings or list(self.regions if len(self.regions) == 1 else ())
            own = found[StreamKey(name, region if len(selections) > 1 else "")] = first.take(name, members, log)
            for table in others:
                if not np.array_equal(astuple(own), astuple(table.take(name, members, ReadLog()))):
                    raise InputError(f"{first.name} and {table.name} differ in the covariate {name!r}. Keep it in one.")
        return found

    def _as_date(self, limit: Any, raw: dict[StreamKey, Stream]) -> Any:
        """A `start` or `end` as a date, if it is a day number and the file numbers its days; or else as it is."""
        zero, first = self._options.day_zero, min(stream.days[0] for stream in raw.values())
        is_numbered = abs(first - zero.toordinal()) < 1000 and re.fullmatch(r"-?[0-9]{1,3}", str(limit))
        return zero + dt.timedelta(int(limit)) if is_numbered else limit


def read_covariates(source: Any, **options: Any) -> Data:
    """As `read`, but the files need hold no counts. Their covariates then settle the dates, for a simulation."""
    given = ReadOptions.given(among(FileOptions, options))
    parsed = [_parse(item, given) for item in each_source(source) if not (isinstance(item, str) and item in PUBLISHED)]
    tables, log = [table for _, found in parsed for table in found], ReadLog()
    has_counts = any(counts and counts.panels and not (found and counts.is_inferred) for counts, found in parsed)
    if has_counts or not tables or len(parsed) < len(each_source(source)):
        return read(source, **options)
    _check_tables([], tables, given)
    population, regions = options.get("population"), [str(name) for name in several(options.get("region"))]
    census, matrices = read_census(population), read_matrices(options.get("contacts"), log, given.sheet)
    if strata := divide({}, census and census.within(regions, log), matrices, options.get("reciprocal"), log):
        found = group_covariates(tables, given.covariates, strata, regions, log)
        whole = None if strata.sizes is None else float(strata.sizes.sum())
    else:
        found = {StreamKey(x): next(t for t in tables if t.has(x)).take(x, regions, log) for x in given.covariates}
        whole = given_populations(population, [""]).get("")
    files_read.remember(item for item in each_source(source) if isinstance(item, _PATH))
    start = options.get("start")
    first = parse_date(start).toordinal() if start else int(min(each.days[0] for each in found.values()))
    return Data(
        dt.date.fromordinal(first),
        region=" + ".join(regions),
        population=whole,
        source=listing(table.name for table in tables),
        notes=tuple(dict.fromkeys(log.notes)),
        warnings=tuple(log.warnings),
        covariates={key: replace(each, days=each.days - first) for key, each in found.items()},
        strata=strata,
    )


def _in_order(raw: dict[StreamKey, Stream], regions: Sequence[str]) -> dict[StreamKey, Stream]:
    """Streams by their region or group, and within that with cases first."""
    at = {region: at for at, region in enumerate(regions)}
    return {key: raw[key] for key in sorted(raw, key=lambda k: (at[k.region], _USUAL_ORDER.get(k.measure, math.inf)))}


def _span(*limits: Any) -> slice:
    """The ordinal days from `start` to `end`, as far as those are dates."""
    are_dates = [re.match(r"[0-9]{4}-", str(limit)) for limit in limits]
    return slice(*(is_date and parse_date(limit).toordinal() for limit, is_date in zip(limits, are_dates, strict=True)))


def _is_census(counts: Counts | None, options: Mapping[str, Any]) -> bool:
    """Whether a table has only the sizes of the groups."""
    return counts is not None and not counts.panels and any(map(counts.regions.headed, several(options.get("strata"))))


def _parse(source: Any, options: ReadOptions) -> tuple[Counts | None, list[CovariateTable]]:
    """The counts and covariates of a file, from the first sheet that holds a series, or else the first that might."""
    errors, candidates, covariates, others = [], [], [], []
    for grid in grids(source, options):
        try:
            table = known_rows(unfolded(filtered(find_table(grid, options))))
            columns = {name: column for name in options.covariates if (column := table.find(name))}
            by_group = [(StreamKey.of(column.header), column) for column in table.columns]
            columns |= {key: c for key, c in by_group if key.measure in options.covariates and key.region.strip()}
            if columns:
                covariates.append(CovariateTable(table, columns))
            table = table.without(columns.values())
            others.append(replace(table, log=copy.deepcopy(table.log)))
            candidates.append(counts := tidy(with_signal_columns(table)))
            counts.dated_by = event_header(table)
            for text in grid.warnings:
                counts.log.warn(text)
        except NotASeries as error:
            errors.append((grid.cells.size, InputError(" ".join([str(error), *grid.warnings]))))
        except InputError as error:
            raise InputError(" ".join([str(error), *grid.warnings])) from None
        if candidates and candidates[-1].is_series and (covariates or not options.covariates):
            break
    if all(counts.is_guess and len(counts.regions.names) == 1 for counts in candidates):
        for table in filter(None, map(implied_signal, others)):
            with contextlib.suppress(NotASeries):
                return tidy(with_signal_columns(table)), covariates
    if not (candidates or covariates):
        raise max(errors, key=lambda error: error[0])[1]
    return max(candidates, key=lambda counts: (counts.is_series, bool(counts.panels)), default=None), covariates


def _check_tables(tables: list[Counts], covariates: list[CovariateTable], options: ReadOptions) -> None:
    """Each header that the user named must be in some table."""
    every: list[Counts | CovariateTable] = [*tables, *covariates]
    place = listing(dict.fromkeys(table.name for table in every))
    headers = {fold(header): header for table in every for header in table.headers}
    for header in [*options.columns.values(), *options.where, *options.strata]:
        if fold(header.strip()) not in headers and not any(is_file(header, table.name) for table in tables):
            parts = addends(header) if header in options.streams.values() else [header]
            if not any(set(map(fold, parts)) <= set(map(fold, table.headers)) for table in tables):
                parts = [x for part in parts if fold(part) not in headers for x in factors(part)]
                absent = next((part for part in parts if fold(part) not in headers), header)
                raise unknown("column", absent, headers.values(), f"in {place}")
    for name in (role.removesuffix(TRIALS) for role in options.streams if role.endswith(TRIALS)):
        if not any({name, name + TRIALS} <= table.panels.keys() for table in tables):
            raise InputError(
                f"{option('trials')} names {name}, but {place} has no such stream beside its trials. Say which column "
                f"has the positives, with {column_option(name)}."
            )
    limited = [*options.streams, *(x for header in options.streams.values() for x in factors(header))]
    for name in options.detection_limit:
        if fold(name) not in map(fold, limited):
            remedy = f"Name its column too: {column_option(name)}."
            raise InputError(f"{option('detection_limit')} names {name}, which {option('columns')} does not. {remedy}")
    for name in options.covariates:
        if not any(table.has(name) for table in covariates):
            raise unknown("covariate", name, headers.values(), f"among the columns of {place}")


def _plain(value: Any) -> Any:
    """An option's value as JSON can hold it."""
    if isinstance(value, Mapping):
        return {str(key): str(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | bool | float) else str(value)
