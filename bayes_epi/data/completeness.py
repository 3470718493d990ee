"""Estimate the share of each recent count that has been reported so far, from a stream's history.

The estimate is built from reverse-time hazards: of the count that a date has after d days, the share that came on
day d. Only dates at least d days old enter it, which allows for right truncation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.history import History
from bayes_epi.data.mishaps.arrivals import Arrivals
from bayes_epi.data.mishaps.mishap import BACKLOG, Mishap
from bayes_epi.data.mishaps.overdue import CATCH_UP, Disruption, Expectation
from bayes_epi.data.mishaps.shifts import Shift

_LONGEST = 120
"""The days after which a count is taken to be complete."""
_HALF_LIVES = 21, 6
"""A report's weight halves in so many days, or in so many reporting periods if that is longer."""
_LEAST_DRIFT = 0.1
"""The least standard deviation of the log odds by which reporting now may differ from that of the last weeks."""
_NEGLIGIBLE = 0.005
_HIGHEST = 1 - 1e-6


@dataclass(frozen=True, eq=False)
class Completeness:
    """How much of the last reports is in. The logs of the shares are taken to be jointly normal.

    Attributes:
        days: The days of the reports that are still changing.
        shares: Each one's count so far, over what it will come to. It is above 1 where counts get revised down.
        covariance: That of the logs of the shares.
    """

    days: Floats
    shares: Floats
    covariance: Floats


def completeness(history: History, days: Floats, mishaps: Sequence[Mishap] = ()) -> Completeness | None:
    """For a stream that has reports on some rising `days`, and these `mishaps` in them. None if all seem complete."""
    if not mishaps:
        return _as_usual(history, days)
    disruption = Disruption.of(Arrivals.of(history, days), mishaps)
    table, days = disruption.shift.table, days[days >= disruption.shift.table.days[0]]
    rows = np.rint((days - table.days[0]) / table.period).astype(int)
    shares, covariance = np.ones(len(days)), np.zeros((len(days), len(days)))
    if shift := disruption.delay_shift:
        shares, covariance = _after_shift(disruption.shift, shift, rows)
    elif usual := _as_usual(
        history, days, lambda reported: np.any([table.during(x, reported) for x in mishaps], axis=0)
    ):
        shares[-len(usual.days) :], covariance[-len(usual.days) :, -len(usual.days) :] = usual.shares, usual.covariance
    factors, errors = _after_upsets(disruption)
    shares, covariance = shares * factors[rows], covariance + errors[:, rows].T @ errors[:, rows]
    if not len(changing := np.flatnonzero(np.abs(1 - shares) > _NEGLIGIBLE)):
        return None
    recent = slice(changing[0], None)
    return Completeness(days[recent], shares[recent], covariance[recent, recent])


def _after_shift(shift: Shift, mishap: Mishap, rows: Ints) -> tuple[Floats, Floats]:
    """The shares of some rows under shifted delays, and the covariance of their logs."""
    is_past = shift.table.reports < len(shift.table.report_days)

    def log_shares(each: Shift) -> Floats:
        cells = each.shares(has_quirks=True)
        late = (cells * ~is_past).sum(axis=1) + (1 - each.shares().sum(axis=1)).clip(0) * ~is_past[:, -1]
        return -np.log1p(late / (cells * is_past).sum(axis=1))[rows]

    logs, sd = log_shares(shift), np.hypot(shift.log_factor_sd(), _LEAST_DRIFT)
    errors = [(log_shares(shift.times(0.1)) - log_shares(shift.times(-0.1))) / 0.2 * sd, 0.15 * np.expm1(logs)]
    if not mishap.is_sure:
        logs, error = _either(logs, log_shares(replace(shift, factor=1.0)), mishap.chance)
        errors = [error, *(each / 2 for each in errors)]
    return np.exp(logs), np.transpose(errors) @ errors + np.diag((_LEAST_DRIFT * np.expm1(logs)) ** 2)


def _after_upsets(disruption: Disruption) -> tuple[Floats, Floats]:
    """What outages and backlogs multiply each row's share by; and independent errors of its log, by (error, row)."""
    table, cells = disruption.shift.table, disruption.shift.shares(has_quirks=True)
    due = (cells * (table.reports < len(table.report_days))).sum(axis=1)
    logs, errors = np.zeros(len(due)), [np.zeros(len(due))]
    for arrears in disruption.arrears:
        outage = arrears.outage
        held = (cells * table.cells(table.during(outage))).sum(axis=1) / due * (1 - outage.size)
        left = np.maximum(1 - held * (1 - arrears.repaid), 1e-3)
        own, error = _either(np.log(left), 0 * left, outage.chance) if not outage.is_sure else (np.log(left), 0 * left)
        logs += own
        errors += [error, np.minimum(held * np.hypot(arrears.error, 0.2 * outage.size) / left, 1)]
    # A backlog's lump is all in already, so it is no sign that more is to come.
    repaying = {each for arrears in disruption.arrears for each in arrears.catch_ups}
    sizes = Expectation(table, cells).sizes(len(table.report_days))
    for backlog in (each for each in disruption.mishaps if each.kind == BACKLOG and each not in repaying):
        lumps = ((table.counts / sizes[:, None] - cells) * table.cells(table.during(backlog))).sum(axis=1).clip(0)
        logs += np.log1p(lumps / due) - np.log1p(lumps / cells.sum(axis=1))
    return np.exp(logs), np.array(errors)


def _either(first: Floats, second: Floats, chance: float) -> tuple[Floats, Floats]:
    """The mean and the error of a normal whose 95% interval holds two values, the `first` of which has this chance."""
    weight = min(chance, 0.7)
    return weight * first + (1 - weight) * second, 0.5 * (first - second)


def _as_usual(history: History, days: Floats, is_upset: Callable[[Floats], Mask] | None = None) -> Completeness | None:
    """If reporting goes on as it lately has. Upset days of report, and those just after them, tell nothing of that."""
    half_life = max(_HALF_LIVES[0], _HALF_LIVES[1] * np.median(np.diff(days))) if len(days) > 1 else 1
    days = days[days > history.as_of - _LONGEST - 6 * half_life]
    if not len(days) or history.as_of - days[-1] >= _LONGEST:
        return None
    delays, ages = np.arange(_LONGEST + 1), (history.as_of - days).astype(int)
    known, weekday = history.triangle(days, _LONGEST), days.astype(int) % 7
    if is_upset:
        upsets = is_upset(days[:, None] + delays).cumsum(axis=1)
        known[upsets > np.pad(upsets, ((0, 0), (CATCH_UP, 0)))[:, :-CATCH_UP]] = np.nan
    weights = np.where(np.isnan(np.diff(known)), 0.0, 0.5 ** ((ages[:, None] - delays[1:]) / half_life))
    hazards, variances = _hazards(np.nan_to_num(np.diff(known)), np.nan_to_num(known[:, 1:]), weights, weekday)
    curves = np.exp(_from_the_end(np.log1p(-hazards)))[weekday]

    changing = np.flatnonzero(np.abs(1 - curves[np.arange(len(days)), np.minimum(ages, _LONGEST)]) > _NEGLIGIBLE)
    if not len(changing):
        return None
    recent = slice(changing[0], None)
    age, own = ages[recent], weekday[recent]
    shares = curves[recent][np.arange(len(age)), age]
    # Two dates share the errors of all the hazards that both have still to pass.
    common, by_weekday = (_from_the_end(each) for each in variances)
    older = np.maximum.outer(age, age)
    covariance = common[older] + (own[:, None] == own) * by_weekday[own[:, None], older]
    drift, scatter = _departures(known, curves, ages, half_life)
    covariance += drift * np.outer(1 - shares, 1 - shares) + scatter * np.diag((1 - shares) ** 2)
    return Completeness(days[recent], shares, covariance)


def _hazards(added: Floats, known: Floats, weights: Floats, weekday: Ints) -> tuple[Floats, tuple[Floats, Floats]]:
    """The hazards by (weekday, delay); and the variances of log(1 − hazard), shared and of each weekday alone.

    The weekday of the event and the delay together settle the weekday of the report. Each weekday's hazard is shrunk
    to that of all by as much as their scatter warrants, and that in turn a little to those of neighbouring delays.
    """
    member = (weekday == np.arange(7)[:, None]).astype(float)
    known = np.maximum(known, 0)
    # Weighted counts say as much as this many unweighted ones.
    scale = (weights * known).sum(axis=0) / np.maximum((weights**2 * known).sum(axis=0), 1e-300)
    came, moved, exposed = (member @ (weights * scale * each) for each in (added, np.abs(added), known))
    delays = np.arange(added.shape[1])
    near = np.abs(delays[:, None] - delays) <= 1 + delays[:, None] // 4
    smooth = near @ came.sum(axis=0) / (near @ exposed.sum(axis=0) + 10)
    total = exposed.sum(axis=0) + 1
    pooled = np.clip((came.sum(axis=0) + smooth) / total, -10, _HIGHEST)
    spread = (moved.sum(axis=0) + np.abs(smooth)) / total * np.abs(1 - pooled)

    # The beta-binomial's estimate by moments, from the delays that have enough reports to show a difference.
    usable = (moved.sum(axis=0) >= 5) & (spread > 0)
    misfit = ((came - pooled * exposed) ** 2 / np.maximum(exposed * spread, 1e-12))[:, usable][exposed[:, usable] > 0]
    freedom = len(misfit) - usable.sum()
    excess = max(misfit.sum() - freedom, 0) / max((total - (exposed**2).sum(axis=0) / total)[usable].sum(), 1)
    prior = np.clip(1 / max(excess, 1e-12) - 1, 1, None) if freedom else 1e12
    hazards = np.clip((came + prior * pooled) / (exposed + prior), -10, _HIGHEST)
    own = np.minimum(np.abs(hazards) / ((1 - hazards) * (exposed + prior + 1)), 1)
    return hazards, (np.minimum(spread / ((1 - pooled) ** 2 * total), 1), own)


def _from_the_end(terms: Floats) -> Floats:
    """For each age, the sum of the terms of all longer delays."""
    sums = np.flip(np.flip(terms, -1).cumsum(axis=-1), -1)
    return np.concatenate([sums, np.zeros((*terms.shape[:-1], 1))], axis=-1)


def _departures(known: Floats, curves: Floats, ages: Ints, half_life: float) -> tuple[float, float]:
    """The variances of the log odds by which past shares strayed from `curves`, beyond chance.

    The first is of what all dates had in common on one day of reports, and the second of each date alone.
    """
    rows, last = np.arange(len(ages)), np.minimum(ages, _LONGEST)
    now, share_now = np.nan_to_num(known[rows, last])[:, None], curves[rows, last][:, None]
    ago, share = ages[:, None] - np.arange(_LONGEST + 1), curves / share_now
    seen = ~np.isnan(known) & (ago > 0) & (now > 0)
    errors, slopes = (known - now * share)[seen], (now * share * (1 - share))[seen]
    # Each cell's error is `slopes` times the shift in log odds, and chance gives it a variance of about |slopes|.
    # Cells are evened out, so that one large count does not decide all.
    even = 1 / np.sqrt(np.abs(slopes) + 0.05 * slopes**2 + 1e-9) * np.abs(1 - share[seen])
    errors, chance, slopes, ago = errors * even, np.abs(slopes) * even**2, slopes * even, ago[seen]
    weights = 0.5 ** (ago / half_life)
    both = (weights * (errors**2 - chance)).sum() / max((weights * slopes**2).sum(), 1.0)
    pairs, sizes = (np.bincount(ago, x) ** 2 - np.bincount(ago, x**2) for x in (errors * slopes, slopes**2))
    weights = 0.5 ** (np.arange(len(pairs)) / half_life)
    drift = float(np.clip(weights @ pairs / max(weights @ sizes, 1.0), 0, 1))
    return drift + _LEAST_DRIFT**2, float(np.clip(both - drift, 0, 1))
