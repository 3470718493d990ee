"""Counts that have no date: each region's are imputed from their dates of report, or else given in a warning.

Each takes a delay from the backward delay distribution: that of the dated counts reported at about the same time.
Unlike the forward one, it needs no allowance for right truncation or for growth. Nothing later than a count's own
report enters, so what is imputed is the same as of any later date.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.history import History, summed
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.log import ReadLog
from bayes_epi.data.streams import Stream, padded
from bayes_epi.data.tidy.regions import Regions
from bayes_epi.data.tidy.timeline import read_timeline
from bayes_epi.errors import listing, option

_FEWEST_DONORS = 30
"""The dated counts that it takes to show a delay distribution."""
_GOLDEN = (np.sqrt(5) - 1) / 2
_LATEST = 60
"""A report that comes over so many days after every dated one is more likely mistyped."""


@dataclass(frozen=True, eq=False)
class Undated:
    """The counts of one table that lack a date. Each array has an entry a row, or a row and region in a wide table.

    Attributes:
        rows: The number of each row.
        counts: What each holds, by stream.
        labels: For each label that tells units apart, the position of its value in the label's names; -1 for none.
        reported: The ordinal day of its report. NaN if it has none, or if words such as "no symptoms" replace its date.
        imputable: The streams that its missing date would have dated.
        sizes: In a list of cases, how many rows each (unit, stream) has in all.
    """

    place: str
    regions: Regions
    rows: Ints
    counts: Mapping[str, Floats]
    labels: Mapping[str, Ints]
    reported: Floats
    imputable: tuple[str, ...] = ()
    sizes: Mapping[str, Floats] | None = None

    def impute(
        self, streams: dict[StreamKey, Stream], chosen: Mask, read: Mapping[str, Ints], policy: str, log: ReadLog
    ) -> None:
        """Add to some `streams` what can be imputed, and warn of the rest.

        Args:
            chosen: The units that were asked for.
            read: The units that were summed for each stream, which leave out any totals of others.
        """
        left = {name: counts * self._among(chosen, unknown=True) for name, counts in self.counts.items()}
        keys = {key.measure: key for key in streams if key in log.history and key.measure in self.imputable}
        if policy == "impute" and keys and np.isfinite(self.reported).any():
            self._extend(streams, log)
            dated = {name: log.history[key] for name, key in keys.items()}
            for name, key in keys.items():
                donor = "cases" if name == "imported" and "cases" in keys else name  # so that it stays a part of them
                is_own = self._among(read[donor], unknown=False) & (self.counts[donor] > 0)
                used = is_own & _is_imputable(dated[donor], self.reported)
                if total := (counts := self.counts[name][used]).sum():
                    days = streams[key].days
                    history = log.history[key] = _imputed(dated[name], dated[donor], days, self.reported[used], counts)
                    streams[key] = history.restated(streams[key], days[0])
                    left[name] = left[name] * ~(used | ~self._among(read[donor], unknown=True))
                    log.note(
                        f"{key}: {total:,.10g} of {history.counts.sum():,.10g} have only a date of report. Their own "
                        "dates are imputed from the delays of those reported at about the same time "
                        f"({option('repair', {'undated': 'keep'})} leaves them out)"
                    )
        self._warn({name: counts for name, counts in left.items() if counts.any()}, chosen, policy, log)

    def _among(self, units: Mask | Ints, unknown: bool) -> Mask:
        """The entries of some units. `unknown` says whether to take those that may be of these units or of others."""
        found = np.ones(len(self.rows), dtype=bool)
        for label in self.regions.defining:
            ids, own = self.labels[label.header], label.ids[units]
            found &= np.isin(ids, own) | ((ids < 0) & (unknown or np.isin(label.ids, own).all()))
        return found

    def _extend(self, streams: dict[StreamKey, Stream], log: ReadLog) -> None:
        """Pad streams with zeros up to the file's last report, even if that has no date of its own."""
        for key in [key for key in streams if key in log.history and not log.history[key].has_editions]:
            history = log.history[key]
            last = float(self.reported[self.reported <= history.as_of + _LATEST].max(initial=history.as_of))
            streams[key], log.history[key] = padded(streams[key], last=last), replace(history, as_of=last)

    def _warn(self, left: dict[str, Floats], chosen: Mask, policy: str, log: ReadLog) -> None:
        is_reported = any(np.isfinite(self.reported[left[name] != 0]).any() for name in left if name in self.imputable)
        why = f" To impute one takes {_FEWEST_DONORS} that have both dates, and some reported no later."
        why *= is_reported and policy == "impute"
        if self.sizes:
            for name, counts in left.items():
                some = f"{counts.sum():,.0f} of the {self.sizes[name][chosen].sum():,.0f} rows of {name}"
                rows = listing(self.rows[counts != 0], 5)
                log.warn(f"{some} in {self.place} have no date, and are not counted: row {rows}.{why}")
        elif left:
            amounts = listing(f"{counts.sum():,.10g} {name}" for name, counts in left.items())
            rows = listing(np.unique(self.rows[np.any(list(left.values()), axis=0)]), 8)
            log.warn(f"{self.place}: {amounts} have no date, and are left out: row {rows}.{why}")


def report_days(table: Table, date_parts: list[Column]) -> Floats:
    """For each row, the day of report from which a missing date may be imputed; or NaN."""
    if not table.reports or table.reports.role != "report_date" or table.dated:
        return np.full(len(table.rows), np.nan)
    return np.where(read_timeline(table, date_parts).remarks, np.nan, np.floor(table.reports.days))


def _is_imputable(donors: History, reported: Floats) -> Mask:
    """Which days of report have a backward delay distribution."""
    if donors.has_editions or donors.counts.sum() < _FEWEST_DONORS:
        return np.zeros(len(reported), dtype=bool)
    return (donors.reported[donors.counts > 0].min() <= reported) & (reported <= donors.as_of)


def _imputed(history: History, donors: History, dates: Floats, reported: Floats, counts: Floats) -> History:
    """A history with some further counts, whose days of report are all `_is_imputable`. Whole counts stay whole.

    Args:
        donors: The history whose delays are borrowed.
        dates: The rising days that an event may have: every day, or the last of each week.
    """
    donors = donors.select(np.flatnonzero(donors.counts > 0))
    donors = donors.select(np.argsort(donors.reported, kind="stable"))
    running = np.append(0.0, donors.counts.cumsum())
    order = np.argsort(reported, kind="stable")
    # Multiples of the golden ratio spread the draws evenly over the distribution, with no seed.
    reported, counts, offsets = reported[order], counts[order], (0.5 + _GOLDEN * np.arange(len(order))) % 1
    cells = [(history.days, history.reported, history.counts, np.zeros(len(history.days)))]
    for day, first, size in zip(*np.unique(reported, return_index=True, return_counts=True), strict=True):
        end = np.searchsorted(donors.reported, day, "right")
        latest = max(np.searchsorted(running, running[end] - _FEWEST_DONORS, "right") - 1, 0)
        pool = slice(np.searchsorted(donors.reported, donors.reported[latest]), end)  # whole days of reports
        delays, which = np.unique(donors.reported[pool] - donors.days[pool], return_inverse=True)
        own = slice(first, first + size)
        shares = _apportioned(counts[own], np.bincount(which, donors.counts[pool]).astype(float), offsets[own])
        days = dates[np.searchsorted((dates[1:] + dates[:-1]) / 2, day - delays)][shares > 0]
        cells.append((days, np.maximum(days, day), shares[shares > 0], shares[shares > 0]))
    days, reports, totals, added = map(np.concatenate, zip(*cells, strict=True))
    return summed(History(days, reports, totals, history.as_of, history.first_report, imputed=added))


def _apportioned(counts: Floats, weights: Floats, offsets: Floats) -> Floats:
    """The sum of some counts, each split in proportion to `weights` by systematic sampling from its own offset."""
    running = np.floor(np.outer(counts, weights.cumsum() / weights.sum()) + offsets[:, None])
    running = np.minimum(running, counts[:, None])
    running[:, -1] = counts
    return np.diff(running.sum(axis=0), prepend=0.0)
