"""Read covariates: columns of dated numbers or flags, which are never taken as counts."""

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.headers import fold
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.log import ReadLog
from bayes_epi.data.numerals import parse_numbers
from bayes_epi.data.periods import iso
from bayes_epi.data.streams import Covariate
from bayes_epi.data.tidy.labels import find_regions, place_columns
from bayes_epi.data.tidy.regions import no_such_region
from bayes_epi.data.tidy.timeline import date_columns, read_timeline
from bayes_epi.data.vocabulary import AGGREGATES
from bayes_epi.errors import InputError, column_option, option

_FLAGS = {"true": "1", "yes": "1", "false": "0", "no": "0"}


class CovariateTable:
    """The covariate columns of one table, with the date and region of each row.

    Attributes:
        columns: Those columns, by the names that the user gave; or like "doses:75+", with a column a group.
        labels: The columns that may say which group a row is of.
    """

    def __init__(self, table: Table, columns: dict[str, Column]) -> None:
        self.name, self.columns, self._table = table.name, columns, table
        self.headers = [column.header for column in table.columns]
        table = table.without(columns.values())
        date_parts = date_columns(table)
        self._days = np.floor(read_timeline(table, date_parts).days) if date_parts else np.array([np.nan])
        if np.isnan(self._days).all():
            raise InputError(
                f"{table.name} has the covariate {next(iter(columns))!r}, but no date column. "
                f"Give it a row a date, and name that column with {column_option('date')}."
            )
        free, row_key = table.without(date_parts).columns, pd.factorize(self._days, use_na_sentinel=False)[0]
        self._regions, self._unit = find_regions(free, place_columns(table, free), row_key, len(row_key))
        dividing = {label.header for label in self._regions.defining}
        self.labels = [c for c in free if c.header in dividing or (c.content != "number" and len(c.values) == 1)]

    def has(self, name: str) -> bool:
        """Whether it holds a covariate."""
        return any(name in (key, StreamKey.of(key).measure) for key in self.columns)

    def take(self, name: str, regions: list[str], log: ReadLog, among: Mask | None = None) -> Covariate:
        """One covariate, by ordinal day, for some regions that are taken as one; for the whole table if none.

        `among` marks the rows of one group.
        """
        if name not in self.columns:
            raise InputError(
                f"{self.name} has {name!r} only by group. Give the groups with {option('population', 'FILE')}."
            )
        allowed = np.isin(np.arange(self._regions.size), self._unit if among is None else self._unit[among])
        rows = self._units(regions, allowed)[self._unit] & ~np.isnan(self._days)
        place = f"covariate {name!r} in {self.name}" + (f" for {' + '.join(regions)}" if regions else "")
        by_day = pd.Series(self._numbers(self.columns[name], rows)).groupby(self._days[rows]).agg(["min", "max"])
        known = by_day.dropna()
        if known.empty:
            raise InputError(f"The {place} has no values. Fill them in, or leave it out of {option('covariates')}.")
        for day, low, high in known[known["min"] < known["max"]].itertuples():
            raise InputError(
                f"The {place} is both {low:g} and {high:g} on {iso(day)}, and is never added up. "
                f"Choose rows with {option('region')} or {option('where')}, or give a file with one value a date."
            )
        steps = np.diff(known.index)
        if len(known) < len(by_day) or steps.max(initial=0) > 1.12 * steps.min(initial=np.inf):  # months differ by 11%
            log.note(f"{place} has gaps, in which its latest value holds")
        return Covariate(known.index.to_numpy(), known["min"].to_numpy())

    def _units(self, names: list[str], allowed: Mask) -> Mask:
        """The units of some regions. Where a region has a row of its own or a total, its parts are left out."""
        regions, chosen = self._regions, np.zeros(self._regions.size, dtype=bool)
        totals = regions.count(lambda name: not name or fold(name) in AGGREGATES)
        for name in names or [""]:
            match = regions.find(name, self.name) if name else None
            if name and not match and regions.main and regions.main.role == "place":
                raise no_such_region(name, [regions], self.name)
            units = match.units & allowed if match else allowed
            chosen |= units & (totals == totals[units].max(initial=0))
        return chosen

    def _numbers(self, column: Column, rows: Mask) -> Floats:
        which, texts = column.distinct
        numerals = [_FLAGS.get(text.casefold(), text) for text in texts]
        values = parse_numbers(numerals, self._table.options, self.name, whole=False)[0][which]
        for at in np.flatnonzero(np.isinf(values) & rows):
            raise InputError(
                f"{self._table.cite(column, at)} is neither a number nor a flag such as yes or no. "
                f"Correct it, leave it blank, or name it with {option('missing')}."
            )
        return values[rows]
