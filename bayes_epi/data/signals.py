"""Signals that are not counts: rates, shares and concentrations, and the trials and limits that go with them."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.data.keys import StreamKey
from bayes_epi.data.log import ReadLog
from bayes_epi.data.streams import CONCENTRATION, RATE, SHARE, Repair, Stream, fraction_in
from bayes_epi.errors import Caution, InputError, column_option, option

TRIALS, LIMIT = "_trials", "_limit"
"""What ends the name of a raw stream that holds another's numbers of trials, or its detection limits."""

_SAME_PERIOD = 1.12
"""Months differ in length by up to 11%."""
_MOST_SET_ASIDE = 0.1
"""The share of a running total's steps that may be at odds with its partner's, and be put down to revisions."""


def are_counted(raw: Mapping[StreamKey, Stream], signals: Mapping[str, str]) -> dict[StreamKey, Stream]:
    """The raw streams that stand alone, and are repaired as counts are."""
    own = {name + ending for name, kind in signals.items() if kind != RATE for ending in ("", TRIALS, LIMIT)}
    return {key: stream for key, stream in raw.items() if key.measure not in own}


def with_signals(
    repaired: Mapping[StreamKey, Stream],
    raw: Mapping[StreamKey, Stream],
    signals: Mapping[str, str],
    start: dt.date,
    log: ReadLog,
) -> dict[StreamKey, Stream]:
    """The repaired streams, with rates marked as such; and each share or concentration, with its trials or limits."""
    streams = {}
    for key, stream in raw.items():
        kind, trials, limits = (
            signals.get(key.measure),
            *(raw.get(key.sibling(key.measure + x)) for x in (TRIALS, LIMIT)),
        )
        if key in repaired:
            streams[key] = _rate(repaired[key], stream) if kind or fraction_in(stream) else repaired[key]
        elif kind == SHARE and trials:
            streams[key] = _out_of(key, stream, trials, start, log)
        elif key.measure + TRIALS in signals:
            text = f"{key} has no number of trials up to here, so it is left out. Check {option('trials')}."
            log.warnings.append(Caution(text, "missing_reports", [key]))
        elif kind == CONCENTRATION and limits:
            streams[key] = replace(stream, signal=kind, limits=np.interp(stream.days, limits.days, limits.totals))
        elif kind in (SHARE, CONCENTRATION):
            streams[key] = replace(stream, signal=kind)
    return {key: stream for key, stream in streams.items() if len(stream.days) and stream.days[-1] >= 0}


def _rate(repaired: Stream, raw: Stream) -> Stream:
    """A stream marked as a rate. Unlike a count, one that follows a gap does not hold the days in between."""
    since = repaired.since
    if not (raw.level or _is_running(raw)) and raw.spans.max() > _SAME_PERIOD * raw.spans.min():
        is_merged = repaired.since != raw.since[raw.days.searchsorted(repaired.days)]
        since = np.where(is_merged, since, repaired.days - raw.spans.min())
    return replace(repaired, signal=RATE, since=since)


def _out_of(key: StreamKey, positives: Stream, trials: Stream, start: dt.date, log: ReadLog) -> Stream:
    """The share positive, on each day on which both numbers are known for the same interval."""
    days, here, there = np.intersect1d(positives.days, trials.days, return_indices=True)
    (y, y_spans), (n, n_spans) = _by_report(positives), _by_report(trials)
    y, n, is_known = y[here], n[there], np.isfinite(y[here] + n[there])
    is_step = _is_running(positives) or _is_running(trials)
    is_aligned = is_known & ((y_spans[here] == n_spans[there]) | (not is_step))
    is_possible = (y >= 0) & (y <= n)

    def date(day: float) -> dt.date:
        return start + dt.timedelta(days=round(day))

    wrong = np.flatnonzero(is_aligned & ~is_possible & (days >= 0))
    if len(wrong) > (max(_MOST_SET_ASIDE * len(days), 1) if is_step else 0):
        at = wrong[0]
        fault = "more positives than tests" if y[at] > n[at] >= 0 else "a negative count"
        raise InputError(
            f"{key} is {y[at]:,.10g} out of {n[at]:,.10g} on {date(days[at])}, which is {fault}"
            f"{f', as on {len(wrong) - 1} later dates' * (len(wrong) > 1)}. Correct it or leave it blank; or check "
            f"that {column_option(key.measure)} names the positives, and {option('trials')} all who were tested."
        )
    for at in wrong:
        words = f"a revised total gives {y[at]:,.10g} out of {n[at]:,.10g}, which is left out"
        log.repairs.append(Repair(key, str(date(days[at])), float(y[at]), "falls=missing", words))
    lone: Mask = ~np.isin(positives.days, days[is_aligned]) & (positives.days >= 0)
    if (sizes := np.nan_to_num(_by_report(positives)[0][lone])).any():
        words = f"reports with no number of trials are left out: {np.count_nonzero(sizes)}, from this date on"
        first = date(positives.days[lone][sizes != 0][0])
        log.repairs.append(Repair(key, str(first), float(sizes.sum()), "gaps=missing", words))
    keep = is_aligned & is_possible & (n > 0)
    return replace(Stream.from_totals(days[keep], y[keep] / n[keep], level=True), signal=SHARE, trials=n[keep])


def _by_report(stream: Stream) -> tuple[Floats, Floats]:
    """Each report's own number, and the days since the report before."""
    gaps = np.diff(stream.days, prepend=np.nan)
    return (stream.totals, gaps) if stream.level else (stream.new, stream.spans)


def _is_running(stream: Stream) -> bool:
    return not stream.level and bool(np.isnan(stream.new[0]))
