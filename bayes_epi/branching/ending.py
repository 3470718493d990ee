"""The chance that an outbreak is over, given the days of its reported cases and that none has been reported since.

A case has an infectiousness that is gamma with mean R and shape k, and infects a Poisson number in proportion to it,
spread over the serial interval. Each case is reported or not by chance, and transmits either way.

Call the reported cases and their unreported ancestors the tree. Every other case heads a branch with no report in it,
and all such branches are summed over exactly, by recursions on the offspring's generating function. Given the tree, a
member's infectiousness is gamma with shape k plus its offspring in the tree, and the chance has a closed form that
needs only the sum of those shapes by age. A particle filter draws the trees, a reported case at a time.

Arrays go by (draw of the parameters, particle, age in days), or by (draw, age).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_epi.branching.offspring import infects_any
from bayes_epi.core.arrays import Floats, Ints, Values
from bayes_epi.data.outbreaks import Outbreak

LONGEST = 730
"""The most days that are followed past the last case, and that an unreported chain is traced back."""
MOST_TRACED = 300
"""Infectors are drawn for so many of the last cases. Those before them are sources of the mean infectiousness."""
_PARTICLES = 4096
_IMPORTS = 1e-6
"""Introductions a day. They explain a case only where next to nothing else can, as they do the first."""
_TAIL = 1e-4


class Chances(NamedTuple):
    """What holds on one day for each draw of the parameters, if no case has been reported since the last.

    Attributes:
        log_silence: The log probability of that, up to a constant.
        over: The chance that no case at all is still to come.
        no_report: The chance that none will be reported.
        effective: The share of all the particles that in effect is left, once each is weighed by its silence.
    """

    log_silence: Floats
    over: Floats
    no_report: Floats
    effective: float


def chances(outbreak: Outbreak, values: Values, interval: Floats, rng: np.random.Generator) -> Iterator[Chances]:
    """Those of each day from the last case's on, given draws of `R`, `k` and `reported`, and of the serial interval."""
    ages = _Ages(values, interval)
    shapes, width = _trees(outbreak, ages, rng), ages.width

    def log_chances(logs: Floats) -> Floats:
        return (shapes @ (ages.seen[:, :width] - logs)[:, :, None])[:, :, 0]

    forever = special.logsumexp(log_chances(ages.ever_seen), axis=1)
    for day in range(LONGEST + 1):
        both = [log_chances(each[:, day : day + width]) for each in (ages.seen, ages.unfinished)]
        (silence, ended), weights = special.logsumexp(both, axis=2), special.softmax(both[0])
        over, no_report = np.exp(np.minimum([ended - silence, forever - silence], 0))
        yield Chances(silence, over, no_report, 1 / (weights.size * np.sum(weights**2)))


class _Ages:
    """What depends only on how many days ago a case was.

    A member of the tree with shape a has no offspring of some kind with probability (1 + R h / k)⁻ᵃ, where h is the
    share of its offspring that would be of that kind. The first three attributes are log(1 + R h / k) for three kinds.

    Attributes:
        seen: Offspring whose branches have had a report by now.
        unfinished: Those, and offspring whose branches have a case still to come.
        ever_seen: Offspring whose branches ever have a report.
        reach: The weight of all lines of unreported cases from an infection by a case of this age to a report today.
        links: The weight of a case of this age as one of such a line, the reported end included.
        width: The ages beyond which `reach` is next to nothing.
    """

    def __init__(self, values: Values, interval: Floats) -> None:
        R, k, reported = values["R"], values["k"], values["reported"]
        self.R, self.k, self.interval = R[:, None], k[:, None], np.broadcast_to(interval, (len(R), interval.shape[1]))
        shares = np.zeros((3, len(R), 2 * LONGEST + 1))  # of offspring that are seen, have ended, and lead to today
        branches = np.zeros_like(shares)  # the same of a whole branch
        for age in range(shares.shape[2]):
            lags = np.arange(1, min(age + 1, interval.shape[1]))
            shares[:, :, age] = seen, ended, reach = np.vecdot(branches[:, :, age - lags], self.interval[:, lags])
            branches[:, :, age] = (
                reported + (1 - reported) * infects_any(seen, R, k),
                (1 - reported) * (1 - infects_any(1 - ended, R, k)),
                (1 - reported) * R * np.exp(-(k + 1) * np.log1p(R * seen / k)) * reach + (age == 0),
            )
        ever = np.ones(len(R))
        for _ in range(LONGEST):
            ever = reported + (1 - reported) * infects_any(ever, R, k)
        self.seen, self.unfinished, self.ever_seen = (
            np.log1p(self.R * share / self.k) for share in (shares[0], 1 - shares[1], ever[:, None])
        )
        beyond = (shares[2] / shares[2].sum(axis=1, keepdims=True)).mean(axis=0)[::-1].cumsum()
        self.width = min(max(int((beyond > _TAIL).sum()), interval.shape[1]), LONGEST)
        self.reach, self.links = shares[2, :, : self.width], branches[2, :, : self.width]


def _trees(outbreak: Outbreak, ages: _Ages, rng: np.random.Generator) -> Floats:
    """Equally likely trees, as the sum of its members' shapes by age, on the day of the last case."""
    draws, width = len(ages.R), ages.width
    shapes = np.zeros((draws, max(_PARTICLES // draws, 1), width))
    log_weights, before = np.zeros(shapes.shape[:2]), 0
    known = np.bincount(outbreak.offspring[:, 0], outbreak.offspring[:, 1], len(outbreak.cases))
    # `opens` is the first day with a traced case. Earlier cases get the shape that makes their mean R on that day.
    later = outbreak.unlinked[::-1].cumsum()[::-1] - outbreak.unlinked
    traced = np.clip(MOST_TRACED - later, 0, outbreak.unlinked)
    opens = int(np.argmax(later < MOST_TRACED))
    for day in np.flatnonzero(outbreak.cases).tolist():
        if day < opens - width:
            continue
        gap, before = min(day - before, LONGEST), day
        log_weights += (shapes @ (ages.seen[:, :width] - ages.seen[:, gap : gap + width])[:, :, None])[:, :, 0]
        shapes = np.concatenate([np.zeros_like(shapes[:, :, :gap]), shapes[:, :, : max(width - gap, 0)]], axis=2)
        # Known offspring count from the start. That changes the filter's steps, but not where they end.
        shapes[:, :, 0] += ages.k * outbreak.cases[day] + known[day]
        if day < opens:
            shapes[:, :, 0] += ages.k * np.expm1(ages.seen[:, min(opens - day, LONGEST), None]) * outbreak.cases[day]
        for _ in range(traced[day]):
            shapes, log_weights = _with_ancestors(shapes, log_weights, ages, rng), np.zeros_like(log_weights)
    return shapes[np.arange(draws)[:, None], resampled(log_weights, shapes.shape[1], rng)]


def _with_ancestors(shapes: Floats, log_weights: Floats, ages: _Ages, rng: np.random.Generator) -> Floats:
    """The trees with a line of ancestors for one more of today's cases, drawn exactly and from the top down."""
    pull = ages.R / ages.k * np.exp(-ages.seen[:, : ages.width]) * ages.reach
    imports = _IMPORTS * ages.links.sum(axis=1, keepdims=True)
    totals = (shapes @ pull[:, :, None])[:, :, 0] + imports
    kept = np.arange(len(shapes))[:, None], resampled(log_weights + np.log(totals), shapes.shape[1], rng)
    shapes, (draw, particle) = shapes[kept], np.indices(totals.shape).reshape(2, -1)
    age = _chosen((shapes * pull[:, None]).reshape(len(draw), -1), rng)
    is_import = rng.random(len(draw)) < (imports / totals[kept]).ravel()
    age[is_import] = _chosen(ages.links[draw[is_import]], rng)
    is_new, lags = is_import, np.arange(ages.interval.shape[1])
    while (going := age > 0).any():
        draw, particle, age, is_new = draw[going], particle[going], age[going], is_new[going]
        shapes[draw, particle, age] += 1 + ages.k[draw, 0] * is_new
        if not ages.links[:, 1:].any():
            break
        younger = age[:, None] - lags
        age = age - _chosen(ages.interval[draw] * ages.links[draw[:, None], younger] * (younger >= 0), rng)
        is_new[:] = True
    return shapes


def _chosen(weights: Floats, rng: np.random.Generator) -> Ints:
    """A random column for each row, in proportion to its weights."""
    sums = weights.cumsum(axis=1)
    return (sums < (1 - rng.random((len(sums), 1))) * sums[:, -1:]).sum(axis=1)


def resampled(log_weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """So many columns for each row of log weights, by systematic resampling."""
    sums = special.softmax(log_weights, axis=1).cumsum(axis=1)
    reached = np.floor(count * sums / sums[:, -1:] + rng.random((len(sums), 1))).astype(int).clip(None, count)
    copies = np.diff(reached, prepend=0)
    return np.repeat(np.indices(copies.shape)[1], copies.ravel()).reshape(-1, count)
