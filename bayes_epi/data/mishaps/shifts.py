"""A delay that shifts: from one date on, reports take so many times as long."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.data.mishaps.arrivals import Arrivals, Expectation, UsualDelays
from bayes_epi.data.mishaps.mishap import DELAY_SHIFT, Mishap

_LOG_FACTORS = np.linspace(-1.4, 1.4, 41)
_LEAST_FACTOR = 1.4
_BEFORE, _FEWEST_BEFORE, _FEWEST_SINCE, _MOST_SINCE = 28, 14, 3, 60
"""In rows: how many a shift is compared with, how many it needs before and since, and how far back it is sought."""
_RECENT = 10
"""So few rows may not show slower delays but by their low counts."""
_HINT, _NAMED, _NAMED_LATELY, _OVER_DRIFT = 3.0, 8.0, 4.5, 2.0
"""Log likelihood ratios: to look closer; to name a shift, or one that hides the last counts; to prefer it to drift."""
_ADDED, _OTHER_FORM = (0.0, 0.5, 1.0), 3.0
"""The forms of a shift, by `Shift.added`; and the log odds against any but a plain stretch."""
_UNEXPLAINED = 0.35
"""The most of a change in the delays that a shift may leave unexplained. Other changes are left to the drift."""
_MOST_REVISED = 0.05


@dataclass(frozen=True, eq=False)
class Shift:
    """Delays that are `factor` times the usual `delays`, for the dates from `row` on.

    Attributes:
        holds_up_all: Whether the earlier dates' outstanding reports change pace too.
        added: The part of the change in the mean that is added to every delay alike. The rest stretches them.
    """

    table: Arrivals
    delays: UsualDelays
    row: int
    factor: float = 1.0
    holds_up_all: bool = False
    added: float = 0.0

    @classmethod
    def of(cls, table: Arrivals, mishap: Mishap | None = None) -> Self:
        """The shift that a mishap names, in the form that fits better. Without one, the usual delays throughout."""
        if mishap is None:
            return cls(table, UsualDelays.of(table, table.seen), len(table.days))
        row = int(table.days.searchsorted(mishap.first - table.period / 2))
        shift = cls(table, UsualDelays.of(table, table.seen & (table.reports < row)), row, mishap.size)
        forms, dispersion = [replace(shift, added=each) for each in _ADDED], shift.dispersion()
        forms.append(replace(shift, holds_up_all=True))
        return max(forms, key=lambda each: each.log_likelihood() / dispersion - _OTHER_FORM * bool(each.added))

    @property
    def changed(self) -> Mask:
        """The cells whose shares it changes."""
        rows = np.indices(self.table.counts.shape)[0]
        return (self.table.reports if self.holds_up_all else rows) >= self.row

    @cached_property
    def smooth_shares(self) -> Floats:
        """The share of each date's count that is reported at each delay, by the delays and weekdays alone."""
        rows, ages = np.arange(len(self.table.days)), self.delays.ages
        before = np.maximum(self.row - rows - 0.5, 0) if self.holds_up_all else np.where(rows < self.row, np.inf, 0)
        starts, which = np.unique(np.minimum(before, ages[-1]), return_inverse=True)
        usual = np.minimum(ages, starts[:, None])
        added = self.added * (self.factor - 1) * (starts[:, None] == 0)
        since = (ages - usual - added * (ages @ self.delays.due - 0.5)) / (self.factor - added)
        return self.delays.shares(self.delays.stretched((usual + since).clip(1e-3))[which])

    @cached_property
    def shares(self) -> Floats:
        """The same, times the residuals of each weekday and delay."""
        return self.smooth_shares * self.delays.residuals[np.arange(len(self.table.days)) % 7]

    @property
    def expectation(self) -> Expectation:
        """The reports to expect under these delays."""
        return Expectation(self.table, self.shares)

    def times(self, log_factor: float) -> Self:
        """The same with a somewhat different factor."""
        return replace(self, factor=self.factor * np.exp(log_factor))

    def log_likelihoods(self) -> Floats:
        """That of each row's delays, given its count so far. One report in 500 may come at any delay."""
        return (self.table.seen_counts * np.log(self._seen_shares() + 0.002 / self.shares.shape[1])).sum(axis=1)

    def log_likelihood(self) -> float:
        """That of all the rows."""
        return float(self.log_likelihoods().sum())

    def dispersion(self) -> float:
        """The variance of the cells' counts, over that of Poisson counts."""
        counts, means = self.table.counts, self._means()
        large = means > 1
        misfit = np.minimum((counts - means)[large] ** 2 / means[large], 25 + means[large])
        return float(max(misfit.sum() / max(large.sum() - large.any(axis=1).sum(), 10), 1))

    def misfit(self) -> float:
        """The deviance, beyond chance, of the counts by delay of the dates since the shift."""
        counts, means = (each[self.row :].sum(axis=0) for each in (self.table.seen_counts, self._means()))
        deviance = 2 * special.xlogy(counts, counts / (means + 0.1)).sum()
        return float(deviance - 2 * np.count_nonzero(means > 1))

    def log_factor_sd(self) -> float:
        """The standard error of the factor's log, from the delays alone."""
        curvature = -np.diff([self.times(x).log_likelihood() for x in (-0.2, 0, 0.2)], 2)[0] / 0.2**2
        return float((max(curvature, 0) / self.dispersion() + 4) ** -0.5)

    def _seen_shares(self) -> Floats:
        """The share of each date's count so far that each of the cells seen should hold."""
        shares = self.shares * self.table.seen
        return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)

    def _means(self) -> Floats:
        return self._seen_shares() * self.table.seen_counts.sum(axis=1, keepdims=True)


class _Profile:
    """Each row's log-likelihood, and the share of its count that would be in, at each factor of its delays."""

    def __init__(self, usual: Shift) -> None:
        shifts, seen = [replace(usual, row=0, factor=np.exp(x)) for x in _LOG_FACTORS], usual.table.seen
        self.logs = np.array([shift.log_likelihoods() for shift in shifts]).T
        self.shares = np.array([(shift.shares * seen).sum(axis=1) for shift in shifts]).T
        self.usual, self.counts = usual, usual.table.seen_counts.sum(axis=1)

    def step(self, row: int, dispersion: float = 1.0) -> "_Step":
        """The likeliest step at a row, against one factor throughout."""
        before, since = (part.sum(axis=0) / dispersion for part in self._parts(row))
        old = int((before - 1e-9 * _LOG_FACTORS**2).argmax())
        misfit = self._level_misfit(row, old)
        new = int((since - misfit - _LOG_FACTORS**2).argmax())
        delays = before[old] + since[new] - (before + since).max()
        is_recent_fall = new > old and len(self.counts) - row <= _RECENT
        return _Step(row, _LOG_FACTORS[old], _LOG_FACTORS[new], delays, misfit[old] - misfit[new], is_recent_fall)

    def drift(self, row: int) -> float:
        """The log likelihood ratio of a log factor that changes steadily, over the rows that `step` uses."""
        logs = np.concatenate(self._parts(row))
        first, last = (each[..., None] for each in np.indices((len(_LOG_FACTORS),) * 2))
        paths = np.rint(first + (last - first) * np.linspace(0, 1, len(logs))).astype(int)
        return float(logs[np.arange(len(logs)), paths].sum(axis=-1).max() - logs.sum(axis=0).max())

    def scatter(self, row: int) -> float:
        """The mean deviance of single dates' factors about a step. Chance alone makes it about 1."""
        deviances = [2 * (x.max(axis=1) - x[:, x.sum(axis=0).argmax()]) for x in self._parts(row)]
        return float(np.concatenate(deviances).mean())

    def _parts(self, row: int) -> tuple[Floats, Floats]:
        return self.logs[max(row - _BEFORE, 0) : row], self.logs[row:]

    def _level_misfit(self, row: int, old: int) -> Floats:
        """By factor, minus the log density of the count of the week from a row on, given the fortnight before.

        It is Student's t on the log scale, so that a real sudden change is unlikely but possible.
        """
        weeks = [slice(max(row + start, 0), row + start + 7) for start in (-14, -7, 0)]
        totals = np.array([self.counts[week].sum() + 0.5 for week in weeks])
        first, second, third = np.log(totals[:, None] / [self.shares[week].sum(axis=0) + 1e-9 for week in weeks])
        variance = 0.15**2 + (np.array([0.25, 2.25, 1]) / totals).sum()
        return 4.5 * np.log1p((third - 1.5 * second[old] + 0.5 * first[old]) ** 2 / variance / 8)


class _Step(NamedTuple):
    """The log factors before and since a row, and the log likelihood ratios from the delays and from the counts."""

    row: int
    before: float
    since: float
    by_delays: float
    by_counts: float
    is_recent_fall: bool

    def evidence(self) -> float:
        """The log likelihood ratio. The counts add to it only where the delays show a shift, or are too recent to."""
        return self.by_delays + self.by_counts * (self.is_recent_fall or self.by_delays >= _HINT)


def delay_shift(table: Arrivals, stream: str) -> Mishap | None:
    """The clearest sudden change in the delays, if chance and a steady drift cannot explain it."""
    rows = len(table.days)
    starts = range(max(_FEWEST_BEFORE, rows - _MOST_SINCE), rows - _FEWEST_SINCE + 1)
    if not starts or table.revised > _MOST_REVISED:
        return None
    step = max(map(_Profile(Shift.of(table)).step, starts), key=_Step.evidence)
    earlier = table.seen & (table.reports < step.row)
    if step.evidence() < _HINT or table.counts[earlier].sum() < 30:
        return None

    # The usual delays are now taken from before the change, and its date and size are sought again.
    usual = Shift(table, UsualDelays.of(table, earlier), rows)
    if step.row < 3 * usual.delays.ages @ usual.delays.due:
        return None
    profiles = [_Profile(replace(usual, added=each)) for each in _ADDED]
    steps = {profile: max(map(profile.step, starts), key=_Step.evidence) for profile in profiles}
    profile, step = max(steps.items(), key=lambda pair: pair[1].evidence() - _OTHER_FORM * bool(pair[0].usual.added))
    shift = replace(profile.usual, row=step.row, factor=np.exp(step.since))
    dispersion = max(shift.dispersion(), profile.scatter(step.row))
    step = profile.step(step.row, dispersion)
    if abs(step.since - step.before) < 0.7 * np.log(_LEAST_FACTOR):
        return None
    shift = replace(shift, factor=np.exp(step.since))
    others = [
        replace(usual, row=start, factor=np.exp(step.since + change), holds_up_all=True)
        for start in starts
        if -2 <= start - step.row <= 7
        for change in (-0.2, -0.1, 0, 0.1, 0.2)
    ]
    other = max(others, key=Shift.log_likelihood)
    if (gain := (other.log_likelihood() - shift.log_likelihood()) / dispersion - _OTHER_FORM) > 0:
        shift, step = other, step._replace(by_delays=step.by_delays + gain)

    is_large = min(abs(np.log(shift.factor) - x) for x in (0, step.before)) >= np.log(_LEAST_FACTOR)
    if step.is_recent_fall and step.by_counts > 2:
        is_clear = step.evidence() >= _NAMED_LATELY
    else:
        is_clear = step.evidence() >= max(_NAMED, profile.drift(step.row) / dispersion + _OVER_DRIFT)
    if not (is_large and is_clear):
        return None
    if shift.misfit() > max(_UNEXPLAINED * replace(shift, factor=1.0).misfit(), 20):
        return None
    day, chance = float(table.days[shift.row]), float(special.expit(step.by_delays - 2).clip(0.5))
    return Mishap(DELAY_SHIFT, stream, day, day, round(float(shift.factor), 3), round(chance, 3), by_report=True)
