"""The terms of the nowcast's log-linear model: which cells each touches, and its Gaussian prior."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.nowcasting.table import Triangle

_VAGUE = 25.0
"""The prior variance of an overall level, on the log scale."""


class Cells(NamedTuple):
    """Some cells of a triangle. A cell's additions and its removals count as two."""

    stream: Ints
    row: Ints
    column: Ints
    is_removal: Mask


class Stretch(NamedTuple):
    """A first estimate of delays that have shifted, from which the effects are departures.

    Attributes:
        offsets: The log of each cell's mean less that of its date's count, by (row, column).
        slopes: Their derivatives by the log of the shift's factor.
        changed: The cells that the shift changes.
        is_since: The rows from its date on.
        size_sd: The prior standard deviation of that log.
        change_sd: That of the log of a real change in the counts, which is 0 if the delays rule one out.
    """

    offsets: Floats
    slopes: Floats
    changed: Mask
    is_since: Mask
    size_sd: float
    change_sd: float


@dataclass(frozen=True)
class Term:
    """A vector of effects on the log of the cells' means. Its covariance is `fixed` + Σ scale² kernel.

    Attributes:
        entry: The entry that acts on each cell.
        weight: What that entry is multiplied by.
        kernels: For each scale's name, its typical value and its kernel.
    """

    name: str
    about: str
    entry: Ints
    weight: Floats
    fixed: Floats
    kernels: dict[str, tuple[float, Floats]]

    def design(self) -> sparse.csr_array:
        """Its weights by (cell, entry)."""
        used = np.flatnonzero(self.weight)
        return sparse.csr_array((self.weight[used], (used, self.entry[used])), shape=(len(self.entry), len(self.fixed)))

    def covariance(self, scales: dict[str, float]) -> Floats:
        """The prior covariance at these scales."""
        return self.fixed + sum(scales[name] ** 2 * kernel for name, (_, kernel) in self.kernels.items())


def terms(
    triangle: Triangle, cells: Cells, streams: Sequence[str], start: dt.date, stretch: Stretch | None
) -> list[Term]:
    """The terms of each stream's latent count, and then those of the delay distribution that they share."""
    rows, width = triangle.known.shape
    weeks, lags = (triangle.days - triangle.days[-1]) / 7, np.log1p(np.arange(width, dtype=float))
    added, dates, found = np.where(cells.is_removal, 0.0, 1.0), cells.row + cells.column, []

    def add(name: str, about: str, entry: Ints, weight: Floats, fixed: Floats, **kernels: tuple[float, Floats]) -> None:
        found.append(Term(name, about, entry, weight, fixed, kernels))

    def independent(name: str, about: str, entry: Ints, size: int, scale: float) -> None:
        add(name, about, entry, np.ones(len(entry)), np.zeros((size, size)), **{name: (scale, np.eye(size))})

    for index, stream in enumerate(streams):
        level = _VAGUE * 4 + 0.3**2 * np.outer(weeks, weeks)
        kernels = {"trend": (0.05, _smooth(-weeks)), "walk": (0.1, _walk(-weeks)), "day": (0.05, np.eye(rows))}
        add(f"log_count_{stream}", f"log of {stream}", cells.row, 1.0 * (cells.stream == index), level, **kernels)
    slope, walk, jitter = 4 * np.outer(lags, lags), _walk(lags) + 1e-6 * np.eye(width), (0.1, np.eye(width))
    kernels = {"delay_walk": (0.2 if stretch else 1.0, walk), "delay_jitter": jitter}
    add("delay_effect", "log effect of a delay", cells.column, added, slope, **kernels)
    if stretch:
        first_entry, changed = 0 * cells.row, added * stretch.changed[cells.row, cells.column]
        slopes, variance = changed * stretch.slopes[cells.row, cells.column], stretch.size_sd**2
        add("shift_size", "correction to the log of the delays' shift", first_entry, slopes, variance * np.eye(1))
        misfit = 0.2**2 * _walk(lags) + 0.1**2 * np.eye(width) + 0.3**2 * np.diag(lags == 0)
        add("shift_effect", "log effect of a delay since that shift", cells.column, changed, misfit)
        if stretch.change_sd:
            since, step = stretch.is_since[cells.row].astype(float), stretch.change_sd**2 * np.eye(1)
            add("real_change", "log of a real change in the counts at that shift", first_entry, since, step)
    if cells.is_removal.any():
        kernels = {"removal_walk": (1.0, walk), "removal_jitter": jitter}
        add("removal_effect", "the same on removals", cells.column, 1 - added, _VAGUE + slope, **kernels)
    lateness = lags[cells.column] - _mean_lag(triangle, lags)
    drift = {"drift": (0.05, _walk(-weeks)), "row": (0.05, np.eye(rows))}
    add("lateness", "how much later than usual a date's reports come", cells.row, lateness, 0 * np.eye(rows), **drift)
    independent("report_date", "log effect of the date of report", dates, rows + width - 1, 0.1)
    report_weeks = np.ceil((np.arange(rows + width - 1) - rows + 1) * min(triangle.period / 7, 1)).astype(int)
    report_weeks -= report_weeks[0]
    backlog = (0.15, _walk(np.arange(1.0, report_weeks[-1] + 2)))
    about, weight = "log effect of the week of report on long delays", lags[cells.column] / max(lags[-1], 1)
    add("backlog", about, report_weeks[dates], weight, 0 * backlog[1], backlog=backlog)
    if triangle.period == 1:
        first = start.weekday() + int(triangle.days[0])
        independent("event_weekday", "log effect of the event's weekday", (first + cells.row) % 7, 7, 0.2)
        independent("report_weekday", "log effect of the report's weekday", (first + dates) % 7, 7, 0.5)
        bands = np.log2(cells.column * 2 + 1).astype(int)
        size = 7 * (int(np.log2(2 * width - 1)) + 1)
        independent("weekday_by_delay", "the same by band of delays", 7 * bands + (first + dates) % 7, size, 0.2)
    return found


def _mean_lag(triangle: Triangle, lags: Floats) -> float:
    """The mean of the columns' `lags`, weighted by their usual counts."""
    means = np.abs(triangle.counts).sum(axis=(0, 1)) / np.maximum(triangle.known.sum(axis=0), 1)
    return float(lags @ means / max(means.sum(), 1e-9))


def _walk(x: Floats) -> Floats:
    """The covariance of Brownian motion from x = 0."""
    return np.minimum.outer(x, x)


def _smooth(x: Floats) -> Floats:
    """The covariance of integrated Brownian motion: a trend whose slope wanders."""
    low, high = np.minimum.outer(x, x), np.maximum.outer(x, x)
    return low**2 * (3 * high - low) / 6
