"""How well each possible mishap, and each possible turn in R_t, explains a stretch of counts.

Log counts are taken as a Gaussian process: the linear response to a random walk in log R_t, plus weekday effects and
noise, each of unknown size. A mishap or a turn adds one regression term with a normal prior, so its Bayes factor has a
closed form.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from bayes_epi.core.arrays import Floats, Ints
from bayes_epi.data.streams import Stream

RISE, DIP, STEP, TURN = range(4)
"""The kinds of term: some high reports, some low ones, a lasting step in the counts, and a change in transmission."""

_ROUGHNESS = {0.004: 0.3, 0.012: 0.4, 0.03: 0.25, 0.08: 0.04, 0.2: 0.01}
"""The daily standard deviations of log R_t, with their prior probabilities."""
_NOISE = (0.002, 0.006, 0.018, 0.05, 0.15, 0.45)
"""The variances of a log count beyond Poisson's."""
_NOISE_MEMORY, _WEEKDAY_MEMORY = 3.0, 200.0
"""The days over which slow noise, and the weekday effects, stay alike."""
_LONGEST = {RISE: 3, DIP: 10}
_CHANCES = {RISE: 1 / 400, DIP: 1 / 600, STEP: 1 / 400, TURN: 1 / 60}
"""The prior probability that one begins at any one report."""
_SIZES = {RISE: 2.0, DIP: 2.5, STEP: 1.0, TURN: 0.5}
"""The prior standard deviation of the log factor, on the counts or on R_t."""


@dataclass(frozen=True, eq=False)
class Response:
    """How counts follow transmission: the probabilities of the generation time and of the delay, from day 0 on."""

    generation: Floats
    delay: Floats

    def to_step(self, length: int) -> Floats:
        """The rise in log counts on each day after log R_t has risen from 0 to 1 for good, to first order."""
        rises, earlier = np.zeros(length), self.generation[1:]
        for day in range(length):
            back = min(day, len(earlier))
            rises[day] = (1 + earlier[:back] @ rises[day - back : day][::-1]) / earlier.sum()
        return np.convolve(rises, self.delay)[:length]

    @property
    def lag(self) -> float:
        """The mean delay."""
        return float(self.delay @ np.arange(len(self.delay)))


class Odds(NamedTuple):
    """For each term, its log posterior odds against none, and its most likely size."""

    logs: Floats
    sizes: Floats


class Evidence:
    """The terms that might be added to a stretch of new counts.

    Attributes:
        kinds: Each term's kind.
        firsts: The first report that it affects; for a turn, that of a mean delay later.
        afters: The report after the last that it affects.
    """

    def __init__(self, reports: Stream, response: Response) -> None:
        count, spans, times = len(reports.days), reports.days - reports.since, (reports.days + reports.since + 1) / 2
        logs, apart = np.log((reports.new + 0.5) / spans), np.abs(times[:, None] - times)
        level = np.median(sliding_window_view(np.pad(logs, 7, "reflect"), 15), axis=1)
        weekday = reports.days % 7 * (np.median(spans) < 7)
        habits = np.array([np.median((logs - level)[weekday == day]) for day in weekday])
        self._logs, self._known = logs - logs.mean(), dict[tuple[int, ...], Odds]()

        spacing = max(np.median(spans) / 2, 1)
        turns = np.arange(times[0] - round(response.lag), times[-1] + 0.5, spacing)
        lags = times[:, None] - turns
        course = response.to_step(int(lags.max()) + 2)
        shapes = [course, np.convolve(course, np.full(6, 1 / 6))[: len(course)], 2 * np.diff(course, prepend=0)]
        sudden, gradual, burst = (np.interp(lags, np.arange(-1, len(course)), np.append(0, shape)) for shape in shapes)
        self._turns = np.hstack([sudden, gradual, burst])

        centred = (times - times.mean()) / np.ptp(times)
        known = 100 * (1 + np.outer(centred, centred))
        known += (np.mean(habits**2) + 0.001) * (weekday[:, None] == weekday) * np.exp(-apart / _WEEKDAY_MEMORY)
        walk, slow = spacing * gradual @ gradual.T, np.exp(-apart / _NOISE_MEMORY)
        poisson, skew = 1 / (np.exp(level + habits) * spans), _skew(logs - level - habits)
        settings = list(itertools.product(_ROUGHNESS, _NOISE, (0, 1)))
        covariances = np.array(
            [known + r**2 * walk + s * noise * slow + np.diag((poisson + noise) * skew) for r, noise, s in settings]
        )
        self._precisions = np.linalg.inv(covariances)
        priors = np.log([_ROUGHNESS[r] * (0.2 if s else 0.8) for r, _, s in settings])
        self._log_weights = priors - np.linalg.slogdet(covariances)[1] / 2

        spells = [(kind, n) for kind, most in _LONGEST.items() for n in range(1, most + 1)]
        # Each length is rarer than the last, and a spell that reaches the end stands for all that are longer too.
        rows = [
            (k, at, at + n, 0.7**n / (0.7 if at + n == count else 2.3))
            for k, n in spells
            for at in range(count - n + 1)
        ]
        rows += [(STEP, at, count, 1.0) for at in range(2, count)]
        shown = times.searchsorted(turns + response.lag).clip(max=count - 1)
        rows += [(TURN, at, count, share * spacing) for share in (0.5, 0.4, 0.1) for at in shown]
        self.kinds, self.firsts, self.afters = (np.array(x, dtype=np.int64) for x in list(zip(*rows, strict=True))[:3])
        self._log_priors = np.log([_CHANCES[kind] * share for kind, _, _, share in rows])
        self._widths = np.array([_SIZES[kind] for kind in range(4)])[self.kinds]
        self._spells = int(np.count_nonzero(self.kinds != TURN))

    def odds(self, present: Sequence[int]) -> Odds:
        """The odds of each term, given that some are already present. Those have none."""
        if (key := tuple(sorted(present))) not in self._known:
            self._known[key] = self._odds(present)
            self._known[key].logs[list(key)] = -np.inf
        return self._known[key]

    def _odds(self, present: Sequence[int]) -> Odds:
        precisions, log_weights = self._given(present)
        scores = precisions @ self._logs
        log_weights = special.log_softmax(log_weights - scores @ self._logs / 2)
        firsts, afters = self.firsts[: self._spells], self.afters[: self._spells]
        # A term that covers a run of reports needs only sums over blocks of the precision.
        sums = np.pad(precisions.cumsum(axis=1).cumsum(axis=2), ((0, 0), (1, 0), (1, 0)))
        running = np.pad(scores.cumsum(axis=1), ((0, 0), (1, 0)))
        of_spells = sums[:, afters, afters] + sums[:, firsts, firsts] - 2 * sums[:, firsts, afters]
        of_turns = np.einsum("gij,ij->gj", precisions @ self._turns, self._turns)
        information = np.maximum(np.hstack([of_spells, of_turns]), 0) + self._widths**-2
        sizes = np.hstack([running[:, afters] - running[:, firsts], scores @ self._turns]) / information
        z, signs = sizes * np.sqrt(information), np.array([1, -1, 0, 0])[self.kinds]
        logs = (z**2 - np.log(information * self._widths**2)) / 2 + log_weights[:, None]
        logs += np.log(2) + special.log_ndtr(signs * z)
        shares = np.exp(logs - logs.max(axis=0))
        totals = shares.sum(axis=0)
        return Odds(logs.max(axis=0) + np.log(totals) + self._log_priors, (shares * sizes).sum(axis=0) / totals)

    def near(self, term: int, reach: int) -> Ints:
        """The terms that begin or end within so many reports of where this one begins."""
        at = self.firsts[term]
        return np.flatnonzero(
            (self.firsts <= at + reach) & (np.where(self.kinds < STEP, self.afters, self.firsts) >= at - reach)
        )

    def _given(self, present: Sequence[int]) -> tuple[Floats, Floats]:
        """Each setting's precision and log weight with some terms present, by Woodbury's identity."""
        if not present:
            return self._precisions, self._log_weights
        columns = np.column_stack([self._widths[term] * self._column(term) for term in present])
        weighted = self._precisions @ columns
        inner = np.eye(len(present)) + columns.T @ weighted
        precisions = self._precisions - weighted @ np.linalg.solve(inner, weighted.mT)
        return precisions, self._log_weights - np.linalg.slogdet(inner)[1] / 2

    def _column(self, term: int) -> Floats:
        if term >= self._spells:
            return self._turns[:, term - self._spells]
        reports = np.arange(len(self._logs))
        return ((reports >= self.firsts[term]) & (reports < self.afters[term])).astype(float)


def _skew(departures: Floats) -> Floats:
    """What widens the variance of a low log count, so that it is as surprising as a gamma distribution finds it."""
    low = np.minimum(departures, -1e-3)
    return low**2 / 2 / (np.expm1(low) - low)
