"""How complete the recent counts are: the one place in which that is estimated from a history.

The estimate is a chain ladder. Each step from one delay to the next has a development factor, which is taken only from
the dates old enough to have made that step, and so allows for right truncation. A count will yet grow by the factors of
all the steps that are ahead of it. There are three ways to take the factors from the reporting triangle:

- `ladder_shares`: as plain ratios of sums. It is the baseline for nowcasts, and sets their default largest delay.
- `completeness`: weighted to recent reports, by weekday, and with their errors. It serves the observation chain.
- `revisions_to_come`: as medians over regions, since weekly editions have rare large revisions that would rule a sum.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_epi.core.arrays import Floats, Ints, Mask
from bayes_epi.data.history import History, edition_slack, tabulate
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.mishaps.arrivals import Arrivals
from bayes_epi.data.mishaps.mishap import BACKLOG, Mishap
from bayes_epi.data.mishaps.overdue import CATCH_UP, Disruption
from bayes_epi.data.mishaps.shifts import Shift
from bayes_epi.data.series import Data
from bayes_epi.data.streams import Stream
from bayes_epi.errors import Caution

_LONGEST = 120
"""The days after which a count is taken to be complete."""
_HALF_LIVES = 21, 6
"""A report's weight halves in so many days, or in so many reporting periods if that is longer."""
_LEAST_DRIFT = 0.1
"""The least standard deviation of the log odds by which reporting now may differ from that of the last weeks."""
_NEGLIGIBLE, _SETTLED = 0.005, 0.05
"""The shares by which a count may yet change and be taken as complete: in a fit, and where it is only read."""
_HIGHEST_HAZARD = 1 - 1e-6
_REVISED_WEEKS, _REVISIONS_HALF_LIFE = 4, 8
"""The weeks for which a weekly count is revised, and those in which the weight of a past revision halves."""
_FALL = 0.75
"""A count has fallen away if it is below this share of what is expected."""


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


def ladder_shares(totals: Floats, is_seen: Mask) -> Floats:
    """The share of the count that is reported by each delay, from plain development factors.

    Args:
        totals: The count so far, by (date, delay).
        is_seen: The steps from one delay to the next that the factors are taken from, by (date, step).
    """
    before, after = (np.where(is_seen, each, 0).sum(axis=0) for each in (totals[:, :-1], totals[:, 1:]))
    return _steps_ahead(np.where(after > 0, np.maximum(before, 0.5) / np.maximum(after, 0.5), 1.0), np.multiply)


def completeness(history: History, days: Floats, mishaps: Sequence[Mishap] = ()) -> Completeness | None:
    """The shares reported so far of a stream's counts on some rising `days`. None if all seem complete.

    The `mishaps` are those in its dates of report.
    """
    if not mishaps:
        return _as_usual(history, days)
    disruption = Disruption(Arrivals.of(history, days), mishaps)
    table, days = disruption.shift.table, days[days >= disruption.shift.table.days[0]]
    rows = table.rows(days)
    shares, covariance = np.ones(len(days)), np.zeros((len(days), len(days)))
    if shift := disruption.delay_shift:
        shares, covariance = _after_shift(disruption.shift, shift, rows)
    elif usual := _as_usual(history, days, lambda reported: np.any([table.during(x, reported) for x in mishaps], 0)):
        recent = slice(-len(usual.days), None)
        shares[recent], covariance[recent, recent] = usual.shares, usual.covariance
    factors, errors = _after_interruptions(disruption)
    shares, covariance = shares * factors[rows], covariance + errors[:, rows].T @ errors[:, rows]
    recent = _changing(shares)
    return Completeness(days[recent], shares[recent], covariance[recent, recent]) if len(days[recent]) else None


def first_unsettled(history: History, days: Floats) -> float:
    """The first of some rising `days` whose count is expected to change by over 5%, or infinity if none is."""
    found = completeness(history, days)
    return found.days[np.abs(1 - found.shares) > _SETTLED].min(initial=np.inf) if found else np.inf


def revisions_to_come(histories: Sequence[History | None], ends: Floats, unit: float) -> tuple[Floats, Floats]:
    """The log of the factor by which each (region, week) will yet be revised, and its standard deviation.

    A step's factor is the median of its recent values in all regions, from which a region departs as far as its own
    record bears out. The weeks end on `ends`, and a count of one is a `unit`.
    """
    ages = np.arange(len(ends))[::-1]
    logs, variances = np.zeros((2, len(histories), min(_REVISED_WEEKS, len(ends))))
    totals = np.stack([_weekly_totals(history, ends) for history in histories]) / unit
    for step in range(logs.shape[1]):
        before, after = totals[..., step], totals[..., step + 1]
        changes = np.log((after + 1) / (before + 1))
        weights = np.nan_to_num(0.5 ** (ages / _REVISIONS_HALF_LIFE) * after / (after + 20)) * np.isfinite(changes)
        changes, total, own = np.nan_to_num(changes), weights.sum(), weights.sum(axis=1)
        median = np.quantile(changes, 0.5, weights=weights, method="inverted_cdf") if total else 0.0
        usual = median * total / (total + 1)
        departures = (weights * np.clip(changes - usual, -0.15, 0.15)).sum(axis=1) / (own + 2)
        squares = (weights * np.clip(changes - usual - departures[:, None], -0.4, 0.4) ** 2).sum(axis=1)
        pooled = (squares.sum() + (0.05 / (step + 1)) ** 2) / (total + 1)
        logs[:, step], variances[:, step] = usual + departures, (squares + 2 * pooled) / (own + 2)
    has_history = np.array([history is not None for history in histories])[:, None]
    logs, variances = (_steps_ahead(each).take(ages, axis=1, mode="clip") * has_history for each in (logs, variances))
    return logs, np.sqrt(variances)


def _weekly_totals(history: History | None, ends: Floats) -> Floats:
    """Each week's count when it was as old as the last week is now, and one, two, … weeks older. NaN if unknown."""
    if history is None:
        return np.full((len(ends), _REVISED_WEEKS + 1), np.nan)
    weekly = replace(history, days=history.days + (ends[-1] - history.days) % 7)
    delays = history.as_of - ends[-1] + 7 * np.arange(_REVISED_WEEKS + 1)
    totals = tabulate(weekly, ends, delays + edition_slack(history, 7)).cumsum(axis=1)[:, :-1]
    return np.where((ends[:, None] + delays <= history.as_of) & (totals > 0), totals, np.nan)


def _steps_ahead(terms: Floats, combine: np.ufunc = np.add) -> Floats:
    """For each age, the sum or the product of the `terms` of the steps still ahead of it, along the last axis."""
    padded = np.insert(terms[..., ::-1], 0, combine.identity, axis=-1)
    return combine.accumulate(padded, axis=-1)[..., ::-1]


def _changing(shares: Floats) -> slice:
    """The reports from the first whose count is not complete."""
    return slice(np.flatnonzero(np.abs(1 - shares) > _NEGLIGIBLE).min(initial=len(shares)), None)


def _as_usual(history: History, days: Floats, is_mishap: Callable[[Floats], Mask] | None = None) -> Completeness | None:
    """The shares if reporting goes on as it lately has, leaving out the days of mishaps and those just after them."""
    half_life = max(_HALF_LIVES[0], _HALF_LIVES[1] * np.median(np.diff(days))) if len(days) > 1 else 1
    days = days[days > history.as_of - _LONGEST - 6 * half_life]
    if not len(days) or history.as_of - days[-1] >= _LONGEST:
        return None
    delays, ages = np.arange(_LONGEST + 1), (history.as_of - days).astype(int)
    known, weekday = history.triangle(days, _LONGEST), days.astype(int) % 7
    if is_mishap:
        so_far = is_mishap(days[:, None] + delays).cumsum(axis=1)
        known[so_far > np.pad(so_far, ((0, 0), (CATCH_UP, 0)))[:, :-CATCH_UP]] = np.nan
    weights = np.where(np.isnan(np.diff(known)), 0.0, 0.5 ** ((ages[:, None] - delays[1:]) / half_life))
    hazards, variances = _hazards(np.nan_to_num(np.diff(known)), np.nan_to_num(known[:, 1:]), weights, weekday)
    curves = np.exp(_steps_ahead(np.log1p(-hazards)))[weekday]

    shares = curves[np.arange(len(days)), np.minimum(ages, _LONGEST)]
    recent = _changing(shares)
    if not len(shares := shares[recent]):
        return None
    # Two dates share the errors of all the steps that are ahead of both.
    common, by_weekday = map(_steps_ahead, variances)
    older, own = np.maximum.outer(ages[recent], ages[recent]), weekday[recent]
    covariance = common[older] + (own[:, None] == own) * by_weekday[own[:, None], older]
    drift, scatter = _departures(known, curves, ages, half_life)
    covariance += drift * np.outer(1 - shares, 1 - shares) + scatter * np.diag((1 - shares) ** 2)
    return Completeness(days[recent], shares, covariance)


def _hazards(added: Floats, known: Floats, weights: Floats, weekday: Ints) -> tuple[Floats, tuple[Floats, Floats]]:
    """Reverse-time hazards by (weekday, step); and the variances of log(1 − hazard), shared and by weekday.

    A hazard is the share of the count after a step that came in that step, so the development factor is 1 / (1 − it).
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
    pooled = np.clip((came.sum(axis=0) + smooth) / total, -10, _HIGHEST_HAZARD)
    spread = (moved.sum(axis=0) + np.abs(smooth)) / total * np.abs(1 - pooled)

    # The beta-binomial's estimate by moments, from the delays that have enough reports to show a difference.
    usable = (moved.sum(axis=0) >= 5) & (spread > 0)
    misfit = ((came - pooled * exposed) ** 2 / np.maximum(exposed * spread, 1e-12))[:, usable][exposed[:, usable] > 0]
    freedom = len(misfit) - usable.sum()
    excess = max(misfit.sum() - freedom, 0) / max((total - (exposed**2).sum(axis=0) / total)[usable].sum(), 1)
    prior = np.clip(1 / max(excess, 1e-12) - 1, 1, None) if freedom else 1e12
    hazards = np.clip((came + prior * pooled) / (exposed + prior), -10, _HIGHEST_HAZARD)
    own = np.minimum(np.abs(hazards) / ((1 - hazards) * (exposed + prior + 1)), 1)
    return hazards, (np.minimum(spread / ((1 - pooled) ** 2 * total), 1), own)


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


def _after_shift(shift: Shift, mishap: Mishap, rows: Ints) -> tuple[Floats, Floats]:
    """The shares of some rows under shifted delays, and the covariance of their logs."""
    is_past = shift.table.is_past

    def log_shares(each: Shift) -> Floats:
        late = (each.shares * ~is_past).sum(axis=1) + (1 - each.smooth_shares.sum(axis=1)).clip(0) * ~is_past[:, -1]
        return -np.log1p(late / (each.shares * is_past).sum(axis=1))[rows]

    logs, sd = log_shares(shift), np.hypot(shift.log_factor_sd(), _LEAST_DRIFT)
    errors = [(log_shares(shift.times(0.1)) - log_shares(shift.times(-0.1))) / 0.2 * sd, 0.15 * np.expm1(logs)]
    if not mishap.is_sure:
        logs, error = _either(logs, log_shares(replace(shift, factor=1.0)), mishap.chance)
        errors = [error, *(each / 2 for each in errors)]
    return np.exp(logs), np.transpose(errors) @ errors + np.diag((_LEAST_DRIFT * np.expm1(logs)) ** 2)


def _after_interruptions(disruption: Disruption) -> tuple[Floats, Floats]:
    """What outages and backlogs multiply each row's share by; and independent errors of its log, by (error, row)."""
    table, cells = disruption.shift.table, disruption.shift.shares
    due = (cells * table.is_past).sum(axis=1)
    logs, errors = np.zeros(len(due)), [np.zeros(len(due))]
    for arrears in disruption.arrears:
        outage = arrears.outage
        held = (cells * table.cells_during(outage)).sum(axis=1) / due * (1 - outage.size)
        left = np.maximum(1 - held * (1 - arrears.caught_up), 1e-3)
        own, error = _either(np.log(left), 0 * left, outage.chance) if not outage.is_sure else (np.log(left), 0 * left)
        logs += own
        errors += [error, np.minimum(held * np.hypot(arrears.error, 0.2 * outage.size) / left, 1)]
    # A backlog is all in already, so it is no sign that more is to come.
    catch_ups = {each for arrears in disruption.arrears for each in arrears.catch_ups}
    sizes = disruption.shift.expectation.sizes(len(table.report_days))
    for backlog in (each for each in disruption.mishaps if each.kind == BACKLOG and each not in catch_ups):
        excess = ((table.counts / sizes[:, None] - cells) * table.cells_during(backlog)).sum(axis=1).clip(0)
        logs += np.log1p(excess / due) - np.log1p(excess / cells.sum(axis=1))
    return np.exp(logs), np.array(errors)


def _either(first: Floats, second: Floats, chance: float) -> tuple[Floats, Floats]:
    """The mean and the error of a normal whose 95% interval holds two values, the `first` of which has this chance."""
    weight = min(chance, 0.7)
    return weight * first + (1 - weight) * second, 0.5 * (first - second)


def incomplete_tail(data: Data, name: str) -> Caution | None:
    """The evidence that a stream's last counts are incomplete, if there is any, as a clause with their dates."""
    key = StreamKey.of(name)
    history = data.history.get(key)
    if history and (found := completeness(history, data.raw[key].days)):
        if found.shares[-1] >= 0.9:
            return None
        words = f"by its history, the last count of {name} is only about {max(found.shares[-1], 0.01):.0%} complete"
        return Caution(words, "incomplete_tail", [name], map(data.date, found.days[found.shares < 0.9]))
    is_shown_complete = history and history.first_report < history.as_of
    if data.dated_by and not is_shown_complete and key in data.raw and (day := _fall(data.raw[key])) is not None:
        words = f"{name} are dated by {data.dated_by!r}, and fall away from {data.date(day)}"
        return Caution(words, "incomplete_tail", [name], map(data.date, (day, data.raw[key].days[-1])))
    return None


def _fall(stream: Stream) -> float | None:
    """The day from which the last counts lie most clearly below those just before them, if they do."""
    known = stream.select(~np.isnan(stream.new))
    lengths, clearest, day = known.spans, 2.0, None
    is_daily = len(lengths) and lengths[-1] < 7
    before = 7 if is_daily else 2
    for count in range(1, min(14 if is_daily else 3, len(lengths) - before) + 1):
        earlier = slice(-count - before, -count)
        ratio = lengths[-count:].sum() / lengths[earlier].sum()
        seen, expected = known.new[-count:].sum(), ratio * known.new[earlier].sum()
        if 0 <= seen < _FALL * expected:
            # Counts scatter by more than chance alone would make them: by some 20% a report.
            surprise = (expected - seen) / np.sqrt(expected * (1 + ratio) + (0.2 * expected) ** 2 / count)
            if surprise > clearest:
                clearest, day = surprise, float(known.days[-count])
    return day
