"""Counts that have no date: each region's are imputed from their dates of report, or else given in a warning."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.imputation import FEWEST_DONORS, imputed, is_imputable
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.log import ReadLog
from bayes_epi.data.streams import Stream, padded
from bayes_epi.data.tidy.regions import Regions
from bayes_epi.data.tidy.timeline import read_timeline
from bayes_epi.errors import listing, option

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
                used = is_own & is_imputable(dated[donor], self.reported)
                if total := (counts := self.counts[name][used]).sum():
                    days = streams[key].days
                    history = log.history[key] = imputed(dated[name], dated[donor], days, self.reported[used], counts)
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
        """The file was kept up to its last report, even if that has no date of its own."""
        for key in [key for key in streams if key in log.history and not log.history[key].has_editions]:
            history = log.history[key]
            last = float(self.reported[self.reported <= history.as_of + _LATEST].max(initial=history.as_of))
            streams[key], log.history[key] = padded(streams[key], last=last), replace(history, as_of=last)

    def _warn(self, left: dict[str, Floats], chosen: Mask, policy: str, log: ReadLog) -> None:
        is_reported = any(np.isfinite(self.reported[left[name] != 0]).any() for name in left if name in self.imputable)
        why = f" To impute one takes {FEWEST_DONORS} that have both dates, and some reported no later."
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
