"""Read counts of sequences by date, variant and region."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats
from bayes_epi.core.specifications import comma_separated, whole_number
from bayes_epi.data.dataset import Dataset
from bayes_epi.data.file_options import several
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.headers import fold
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.rows import chosen_labels, data_of, in_regions, labels_of, last_date, named_column, tables_of
from bayes_epi.data.series import FIRSTS, Data, parse_date
from bayes_epi.data.signals import TRIALS
from bayes_epi.data.streams import Stream
from bayes_epi.data.tidy.labels import place_columns
from bayes_epi.data.tidy.timeline import date_columns, read_timeline
from bayes_epi.data.vocabulary import AGGREGATES, UNKNOWN
from bayes_epi.errors import InputError, column_option, listing, option
from bayes_epi.options.definitions import FileOptions, SeriesOptions
from bayes_epi.options.option import among

SEQUENCES, VARIANT, OTHER = "sequences", "variant", "Other"

_VARIANT = re.compile("varian|lineage|linaje|linhagem|lignaggio|clade|pango|serotype|subtype|genotype|wholabel|^voc$")
_COUNT = re.compile("(n|num|number|numberof|no)?(seqs?|sequences|genomes|samples|specimens|detections)(count)?")
_DENOMINATOR = re.compile("total|sequenced|tested|typed|denominator|^(all|n|sum|sequences|samples|cases)$|allcases")
_UNASSIGNED = UNKNOWN | {"", "unassigned", "unclassified", "unclassifiable"}


def read_sequences(source: Any, options: Mapping[str, Any]) -> Data:
    """A stream such as "sequences[variant=Delta]:North" for each variant in each region where it is seen.

    A variant with no row on a date had no sequence then. `options` are those of `read`, with `merge`, `merge_below`
    and `drop`.
    """
    notes: list[str] = []
    tables = [] if isinstance(source, Data | Dataset) else tables_of(source, options)
    if any(table.dated for table in tables):
        source, tables = Dataset(source, **among(FileOptions, options)), []
    if isinstance(source, Dataset):
        source = source.take(**among(SeriesOptions, {"region": source.regions, **options}))
        options = {**options, "region": None, "sum": None}
    place = listing(table.name for table in tables) if tables else source.source or "the data"
    rows = pd.concat([_of_table(table, notes) for table in tables]) if tables else _of_data(source, place)
    rows, region = in_regions(rows, options, place, notes)
    first = parse_date(options["start"]).toordinal() if options.get("start") not in (None, *FIRSTS) else -np.inf
    rows = _regrouped(rows[rows["day"].between(first, last_date(options))], options, place, notes)
    streams = {}
    for name, part in rows.groupby("region", sort=False):
        table = part.pivot_table("count", "day", "variant", "sum", fill_value=0, sort=False).sort_index()
        days, counts = table.index.to_numpy(float), table.to_numpy(float)
        period, is_sampled = _period(days), counts.any(axis=1)
        for variant, column in zip(table.columns, counts[is_sampled].T, strict=True):
            if column.any():
                stream = Stream(days[is_sampled], column.cumsum(), days[is_sampled] - period, column)
                streams[StreamKey(SEQUENCES, name, {VARIANT: variant})] = stream
    data = data_of(streams, tables, region, notes)
    if not tables:
        own: dict[str, Any] = {"notes": (*source.notes, *notes), "recipe": {"has_calendar": source.has_calendar}}
        data = replace(data, source=place, credit=source.credit, **own)
    _check_dates(rows, data)
    return data


def _period(days: Floats) -> float:
    """The days that each report covers: the shortest gap between dates if that is regular, and otherwise one."""
    gaps = np.diff(days)
    shortest = gaps.min(initial=np.inf)
    is_regular = len(gaps) and (not (gaps % shortest).any() or shortest >= 28)
    return float(shortest) if is_regular and shortest >= 7 else 1.0


def _of_table(table: Table, notes: list[str]) -> pd.DataFrame:
    """Rows of `day`, `region`, `variant` and `count`, from any layout."""
    roles, size = table.options.columns, len(table.rows)
    for role in roles.keys() & {"date", "region", VARIANT}:
        named_column(table, roles[role])
    variant = table.named(VARIANT) or next((c for c in table.columns if _is_of_variants(c)), None)
    if not (parts := date_columns(table.without([variant] if variant else []))):
        raise InputError(f"{table.name} has no date column among {_headers(table)}. Use {column_option('date')}.")
    dates = read_timeline(table, parts, is_of_counts=True)
    table.log.is_numbered = dates.are_numbered
    notes.append(f"dates: {dates.how}")
    free = [column for column in table.columns if column not in parts and column is not variant]
    places = [column for column in place_columns(table, free) if column is not variant]
    rows = pd.DataFrame({"day": np.floor(dates.days), "region": labels_of(next(iter(places), None), size)})
    free = [column for column in free if column not in places]
    numbers = [c for c in free if c.content == "number" and not c.meaning.has("id", "code", "population", "position")]
    numbers = [c for c in numbers if not (c.meaning.known and c.meaning.has("year", "month", "week", "day", "stratum"))]
    texts = [column for column in free if column.content == "text" and 1 < len(column.values) <= size / 2]
    if trials := [role for role in roles if role.endswith(TRIALS)]:
        counts = _one_against_rest(table, trials[0].removesuffix(TRIALS))
    elif variant := variant or (texts[0] if len(texts) == 1 and len(numbers) <= 1 else None):
        counts = [(labels_of(variant, size), _count_column(table, numbers, notes))]
        notes.append(f"variants: column {variant} of {table.name}")
    else:
        counts = _a_column_each(table, numbers, notes)
    if unread := [column for column in [*places[1:], *texts] if column is not variant]:
        notes.append(
            f"{table.name}: rows add up over {listing(unread)}; to keep one apart, use {column_option('region')}"
        )
    long = pd.concat([rows.assign(variant=name, count=count) for name, count in counts], ignore_index=True)
    if table.options.counts == "cumulative":
        long = long.groupby(["region", "variant", "day"], as_index=False)["count"].sum()
        long["count"] -= long.groupby(["region", "variant"])["count"].shift(fill_value=0)
        for row in long[long["count"] < 0][:1].itertuples():
            raise InputError(f"The total of {row.variant} in {table.name} falls by {-row.count:,.0f}. Correct it.")
    if undated := long.loc[long["day"].isna(), "count"].sum():
        table.log.warn(f"{table.name}: {undated:,.0f} sequences have no date, and are left out.")
    return long.dropna()


def _is_of_variants(column: Column) -> bool:
    is_named = _VARIANT.search(fold(column.header)) or fold(column.header) == "strain"
    is_label = column.content == "text" or (column.content == "number" and 2 * len(column.values) <= len(column.cells))
    return bool(is_named and is_label and len(column.values) < len(column.cells) and not column.meaning.has("count"))


def _count_column(table: Table, numbers: list[Column], notes: list[str]) -> Floats:
    """The counts beside a column of variants; or ones, for a list of sequences."""
    if named := [header for role, header in table.options.columns.items() if role in ("cases", "count", SEQUENCES)]:
        return _counts(table, named[0])
    numbers = [column for column in numbers if not column.meaning.has("total")] or numbers
    known = [c for c in numbers if _COUNT.fullmatch(fold(c.header))]
    known = known or [c for c in numbers if c.meaning.has("count", "cases") and not c.meaning.has("derived", "per")]
    is_list = len(np.unique([c.cells for c in table.columns if c not in numbers], axis=1).T) < len(table.rows)
    is_list = is_list or any(c.content == "text" and len(c.values) == len(c.cells) for c in table.columns)
    if len(found := known or ([] if is_list else numbers)) > 1:
        raise InputError(f"Any of {listing(found)} in {table.name} may hold the counts. Use {column_option('cases')}.")
    if not found:
        notes.append(f"{table.name} is read as a row a sequence (if a column has counts, use {column_option('cases')})")
        return np.ones(len(table.rows))
    notes.append(f"sequences: column {found[0]} of {table.name}")
    return _counts(table, found[0].header)


def _a_column_each(table: Table, numbers: list[Column], notes: list[str]) -> list[tuple[Any, Floats]]:
    columns = [c for c in numbers if not (_DENOMINATOR.search(fold(c.header)) or c.meaning.has("derived", "per"))]
    if len(columns) < 2:
        one = f"{column_option('cases')} and {option('trials', {'cases': 'HEADER'})}"
        raise InputError(
            f"{table.name} names no variants among {_headers(table)}. Name their column with "
            f"{column_option(VARIANT)}; or for one variant against the rest, give {one}."
        )
    unread = [column for column in numbers if column not in columns]
    notes.append(f"variants: columns {listing(columns)} of {table.name}" + f", not {listing(unread)}" * bool(unread))
    return [(column.header, _counts(table, column.header)) for column in columns]


def _one_against_rest(table: Table, role: str) -> list[tuple[Any, Floats]]:
    header = table.options.columns.get(role, role)
    if role not in table.options.columns and not table.find(header):
        raise InputError(f"Say which column of {table.name} counts the variant, with {column_option(role)}.")
    total = table.options.columns[role + TRIALS]
    own, trials = _counts(table, header, np.nan), _counts(table, total, np.nan)
    for at in np.flatnonzero(own > trials)[:1]:
        raise InputError(
            f"{table.name}, row {table.rows[at]}: {header} is {own[at]:,.0f}, but {total} is only {trials[at]:,.0f}. "
            "Correct either, or check that the columns are the right way round."
        )
    rest = "the rest" if header == OTHER else OTHER
    return [(rest, np.nan_to_num(trials - own)), (header, np.nan_to_num(own + 0 * trials))]


def _counts(table: Table, headers: str, blank: float = 0.0) -> Floats:
    """The whole numbers in a column, or in a sum of several."""
    total = np.zeros(len(table.rows))
    for column in table.find_sum(headers) or [named_column(table, headers)]:
        counts = table.numbers(column)
        for at in np.flatnonzero(np.isinf(counts) | (counts < 0) | (np.abs(counts - np.rint(counts)) > 1e-6))[:1]:
            raise InputError(
                f"{table.cite(column, at)} is not a count of sequences. Give whole numbers from 0 up, and not shares, "
                f"whose precision is unknown; or name it with {option('missing')} if it stands for none."
            )
        total += np.where(np.isnan(counts), blank, np.rint(counts))
    return total


def _of_data(data: Data, place: str) -> pd.DataFrame:
    """The same rows from streams: of sequences, of shares with their trials, or one a variant."""
    shares = {key: stream for key, stream in data.streams.items() if stream.trials is not None}
    streams, frames = shares or data.raw, []
    keys = [key for key in streams if key.measure == next(iter(streams)).measure]
    for key in keys if shares or len(keys) > 1 else streams:
        stream, labels = streams[key], key.labels
        if stream.trials is not None:
            own = np.rint(stream.totals * stream.trials)
            counts, region = {OTHER: stream.trials - own, key.measure: own}, key.region or data.region
        elif stream.level or stream.signal or (stream.new < 0).any():
            raise InputError(f"{key} in {place} has shares, levels or negative numbers. Give counts of sequences.")
        else:
            region = key.region if VARIANT in labels else ""
            counts = {labels.get(VARIANT) or key.region or key.measure: np.where(np.isnan(stream.new), 0, stream.new)}
        rows = pd.DataFrame({"day": stream.days + data.start.toordinal(), "region": region})
        frames += [rows.assign(variant=name, count=count)[stream.days >= 0] for name, count in counts.items()]
    return pd.concat(frames, ignore_index=True)


def _regrouped(rows: pd.DataFrame, options: Mapping[str, Any], place: str, notes: list[str]) -> pd.DataFrame:
    """Without totals, unassigned sequences and the variants to drop; and with those to merge under one name."""
    totals = rows.groupby("variant", sort=False)["count"].sum()
    names = {
        name: chosen_labels(VARIANT, _listed(options.get(name), totals.index), list(totals.index), place)
        for name in ("merge", "drop")
    }
    unread = [name for name in totals.index if name.casefold() in _UNASSIGNED or fold(name) in AGGREGATES]
    for name in unread:
        notes.append(f"{place}: {totals[name]:,.0f} sequences under {name or 'no variant'} are left out")
    least = whole_number(options.get("merge_below", 1), option("merge_below"))
    merged = [*names["merge"], *totals.index[(totals > 0) & (totals < least)]]
    other = next((name for name in totals.index if fold(name) in ("other", "others")), OTHER)
    if merged:
        notes.append(f"counted under {other}: {listing(merged)}")
    rows = rows[~rows["variant"].isin([*unread, *names["drop"]])]
    rows = rows.assign(variant=rows["variant"].mask(rows["variant"].isin(merged), other))
    if len(seen := rows.loc[rows["count"] > 0, "variant"].unique()) < 2:
        found = f"only {seen[0]}" if len(seen) else "none"
        raise InputError(
            f"A comparison needs two variants, and these dates of {place} have {found}. "
            f"Give more variants, or check {option('start')} and {option('end')}."
        )
    return rows


def _listed(given: Any, known: pd.Index) -> list[str]:
    """Names, which may also have commas between them."""
    return [name for text in several(given) for name in ([text] if text in known else comma_separated(str(text)))]


def _check_dates(rows: pd.DataFrame, data: Data) -> None:
    """Refuse a variant that is seen on one date only, as no slope goes through one point."""
    if not data.last_day:
        raise InputError(
            f"{data.source} has sequences on one date only, {data.label(0)}. A growth rate needs more dates."
        )
    days = rows[rows["count"] > 0].groupby("variant", sort=False)["day"].agg(["nunique", "min"])
    if len(once := days[days["nunique"] < 2]):
        name, date = once.index[0], data.label(once["min"].iloc[0] - data.start.toordinal())
        enough = int(rows[rows["variant"].isin(once.index)].groupby("variant")["count"].sum().max()) + 1
        more = f" So are {listing(once.index[1:], 5)}: {option('merge_below', enough)} merges all." * (len(once) > 1)
        merging = f"Count it under {OTHER} with {option('merge', name)}, or leave" if name != OTHER else "Leave"
        raise InputError(
            f"{name} is seen on one date only in {data.source}, {date}, so it has no growth rate. {merging} it out "
            f"with {option('drop', name)}.{more}"
        )


def _headers(table: Table) -> str:
    return listing(table.columns, 12)
