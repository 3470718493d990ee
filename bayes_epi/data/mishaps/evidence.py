"""How well each possible mishap, and each possible turn in R_t, explains a stretch of counts.

Log counts are taken as a Gaussian process: the linear response to a random walk in log R_t, plus weekday effects and
noise, each of unknown size. A mishap or a turn adds one regression term with a normal prior, so its Bayes factor has a
closed form.
"""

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
_NOISE = np.array([0.002, 0.006, 0.018, 0.05, 0.15, 0.45])
"""The variances of a log count beyond Poisson's."""
_SLOW_NOISE = 0.2
"""The prior probability that there is as much slow noise again."""
_NOISE_MEMORY, _WEEKDAY_MEMORY = 3.0, 200.0
"""The days over which slow noise, and the weekday effects, stay alike."""
_LONGEST = {RISE: 3, DIP: 10}
"""The most reports in a run of high or low ones."""
_CHANCES = (1 / 400, 1 / 600, 1 / 400, 1 / 60)
"""By kind, the prior probability that one begins at any one report."""
_SIZES = (2.0, 2.5, 1.0, 0.5)
"""By kind, the prior standard deviation of the log factor, on the counts or on R_t."""
_NEGLIGIBLE = -30
"""A setting is passed over if no term can lift its log probability above this."""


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
    """The terms that might be added to a stretch of new counts, and their odds.

    The covariances that differ only in the size of the noise share their eigenvectors. In that basis each is diagonal,
    so one product of matrices gives what every term needs under all of them.

    Attributes:
        kinds: Each term's kind.
        firsts: The first report that it affects; for a turn, that of a mean delay later.
        afters: The report after the last that it affects.
    """

    def __init__(self, reports: Stream, response: Response) -> None:
        count, spans, times = len(reports.days), reports.spans, (reports.days + reports.since + 1) / 2
        spacing = max(np.median(spans) / 2, 1)
        turns = np.arange(times[0] - round(response.lag), times[-1] + 0.5, spacing)
        lags = times[:, None] - turns
        course = response.to_step(int(lags.max()) + 2)
        shapes = [course, np.convolve(course, np.full(6, 1 / 6))[: len(course)], 2 * np.diff(course, prepend=0)]
        sudden, gradual, brief = (np.interp(lags, np.arange(-1, len(course)), np.append(0, shape)) for shape in shapes)

        # Each length is rarer than the last, and a run that reaches the end stands for all that are longer too.
        runs = [
            (kind, at, at + n, 0.7**n / (0.7 if at + n == count else 2.3))
            for kind, longest in _LONGEST.items()
            for n in range(1, longest + 1)
            for at in range(count - n + 1)
        ]
        runs += [(STEP, at, count, 1.0) for at in range(2, count)]
        shown = times.searchsorted(turns + response.lag).clip(max=count - 1)
        terms = np.array(runs + [(TURN, at, count, share * spacing) for share in (0.5, 0.4, 0.1) for at in shown]).T
        self.kinds, self.firsts, self.afters = terms[:3].astype(int)
        self._log_priors = np.log(np.take(_CHANCES, self.kinds) * terms[3])
        report = np.arange(count)[:, None]
        covers = (report >= self.firsts) & (report < self.afters)
        self._design = np.hstack([covers[:, : len(runs)], sudden, gradual, brief])

        logs = np.log((reports.new + 0.5) / spans)
        self._logs = logs - logs.mean()
        self._bases, self._precisions, self._log_weights = _settings(reports, logs, spacing * gradual @ gradual.T)
        pairs = zip(self._precisions, self._bases, strict=True)
        self._information = np.vstack([precisions @ (basis @ self._design) ** 2 for precisions, basis in pairs])
        self._known: dict[tuple[int, ...], Odds] = {}

    def odds(self, present: Sequence[int]) -> Odds:
        """The odds of each term, given that some are already present. Those have none."""
        if (key := tuple(sorted(present))) not in self._known:
            self._known[key] = self._odds(list(key))
            self._known[key].logs[list(key)] = -np.inf
        return self._known[key]

    def near(self, term: int, reach: int) -> Ints:
        """The terms that begin or end within so many reports of where this one begins."""
        at, ends = self.firsts[term], np.where(self.kinds < STEP, self.afters, self.firsts)
        return np.flatnonzero((self.firsts <= at + reach) & (ends >= at - reach))

    def _odds(self, present: list[int]) -> Odds:
        widths = np.take(_SIZES, self.kinds)
        scores, information, log_weights = self._given(present, widths[present])
        information = np.maximum(information, 0) + widths**-2
        matters = log_weights + (scores**2 / information).max(axis=1) / 2 > _NEGLIGIBLE
        scores, information, log_weights = scores[matters], information[matters], log_weights[matters]
        sizes, z = scores / information, scores / np.sqrt(information)
        logs = (z**2 - np.log(information * widths**2)) / 2 + log_weights[:, None]
        # A rise or a dip has only the half of its prior that has the right sign.
        logs += np.log(2) + special.log_ndtr(np.take([1, -1, 0, 0], self.kinds) * z)
        shares = np.exp(logs - logs.max(axis=0))
        totals = shares.sum(axis=0)
        return Odds(logs.max(axis=0) + np.log(totals) + self._log_priors, (shares * sizes).sum(axis=0) / totals)

    def _given(self, present: list[int], widths: Floats) -> tuple[Floats, Floats, Floats]:
        """The score and the information by (setting, term), and each setting's log posterior probability.

        The terms that are `present`, whose priors have these `widths`, are integrated out by Woodbury's identity.
        """
        columns = np.column_stack([self._logs, self._design[:, present] * widths])
        weighted = (self._precisions[:, :, None] * (self._bases @ columns).mT[:, None]) @ self._bases[:, None]
        flat, shape = weighted.reshape(-1, len(columns)), (len(self._log_weights), len(present) + 1, -1)
        gram, cross = (flat @ columns).reshape(shape), (flat @ self._design).reshape(shape)
        root = np.linalg.inv(np.linalg.cholesky(np.eye(len(present)) + gram[:, 1:, 1:]))
        of_logs, of_terms = root @ gram[:, 1:, :1], root @ cross[:, 1:]
        misfit = gram[:, 0, 0] - (of_logs**2).sum(axis=(1, 2))
        log_weights = special.log_softmax(self._log_weights + np.linalg.slogdet(root)[1] - misfit / 2)
        return cross[:, 0] - (of_logs.mT @ of_terms)[:, 0], self._information - (of_terms**2).sum(axis=1), log_weights


def _settings(reports: Stream, logs: Floats, walk: Floats) -> tuple[Floats, Floats, Floats]:
    """The covariances that the log counts may have, given that of their response to a `walk` of unit roughness.

    Returns:
        A basis for each roughness and kind of noise, by (basis, vector, report); the precisions, by (basis, size of
        noise, vector); and the log of each setting's prior probability times its normalising constant.
    """
    spans, times = reports.spans, (reports.days + reports.since + 1) / 2
    level = np.median(sliding_window_view(np.pad(logs, 7, "reflect"), 15), axis=1)
    weekday = np.unique(reports.days % 7 * (np.median(spans) < 7), return_inverse=True)[1]
    effects = np.array([np.median((logs - level)[weekday == day]) for day in range(weekday.max() + 1)])[weekday]
    apart, centred = np.abs(times[:, None] - times), (times - times.mean()) / np.ptp(times)
    skew = np.diag(_skew(logs - level - effects))
    known = 100 * (1 + np.outer(centred, centred)) + skew / (np.exp(level + effects) * spans)
    known += (np.mean(effects**2) + 0.001) * (weekday[:, None] == weekday) * np.exp(-apart / _WEEKDAY_MEMORY)
    roots = np.linalg.inv(np.linalg.cholesky([skew, skew + np.exp(-apart / _NOISE_MEMORY)]))[:, None]
    variances, vectors = np.linalg.eigh(roots @ [known + roughness**2 * walk for roughness in _ROUGHNESS] @ roots.mT)
    precisions = 1 / (variances.reshape(-1, 1, len(logs)) + _NOISE[:, None])
    log_weights = np.log(np.outer([1 - _SLOW_NOISE, _SLOW_NOISE], [*_ROUGHNESS.values()])) + np.linalg.slogdet(roots)[1]
    log_weights = log_weights.reshape(-1, 1) + np.log(precisions).sum(axis=2) / 2
    return np.concatenate(vectors.mT @ roots), precisions, log_weights.ravel()


def _skew(departures: Floats) -> Floats:
    """What widens the variance of a low log count, so that it is as surprising as a gamma distribution finds it."""
    low = np.minimum(departures, -1e-3)
    return low**2 / 2 / (np.expm1(low) - low)
