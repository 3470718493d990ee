"""Find backlogs, outages and counting changes from the counts alone. `docs/mishaps.md` describes the test."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Ints
from bayes_epi.data.mishaps.evidence import DIP, RISE, STEP, TURN, Evidence, Odds, Response
from bayes_epi.data.mishaps.mishap import BACKLOG, COUNTING_CHANGE, OUTAGE, Mishap
from bayes_epi.data.streams import Stream

_STRETCH, _MARGIN, _FEWEST = 112, 14, 12
"""The reports that are weighed together, those at either end that are left to the next stretch, and the fewest."""
_MOST_TERMS = 14
_LEAST_CHANCES = {BACKLOG: 0.3, OUTAGE: 0.3, COUNTING_CHANGE: 0.05}
"""The probability from which each is allowed for. An overlooked backlog or outage only looks like noise."""
_NAMED = 0.75
"""The probability from which a warning names a mishap."""
_RECENT, _UNCHANGED = 7, 0.03
"""In so many last reports, any change is allowed for if it is this unlikely that nothing changed."""
_KINDS = {RISE: BACKLOG, DIP: OUTAGE, STEP: COUNTING_CHANGE}
_LEAST_FACTORS = {BACKLOG: 1.8, OUTAGE: 1.7, COUNTING_CHANGE: 1.3}
"""Anything slighter is left to the noise."""
_LEAST_COUNT, _LEAST_EXCESS = 2.0, 15.0
"""The usual count of which a multiple means anything, and the fewest cases that make a backlog or an outage."""


def in_counts(stream: Stream, name: str, response: Response, only_changes: bool = False) -> list[Mishap]:
    """The mishaps that a stream's new counts show, by date; or only its counting changes."""
    reports = stream.select(stream.new >= 0)
    found = [] if only_changes else list(_late_start(reports, name))
    reports = reports.select(reports.days > max((each.last for each in found), default=-math.inf))
    count, stride = len(reports.days), _STRETCH - 2 * _MARGIN
    for end in range(count, _FEWEST - 1, -stride):
        start = max(end - _STRETCH, 0)
        stretch = reports.select((np.arange(count) >= start) & (np.arange(count) < end))
        if stretch.days[-1] < 0:
            break
        opens = stretch.since[_MARGIN] if start else -math.inf
        closes = stretch.since[-_MARGIN] if end < count else math.inf
        if stretch.new.sum() >= _LEAST_EXCESS:
            found += [each for each in _in_stretch(stretch, name, response) if opens < each.first <= closes]
        if not start:
            break
    kept = [x for x in found if (x.first > 0 if x.kind == COUNTING_CHANGE else x.last >= 0 and not only_changes)]
    return sorted(kept, key=lambda each: each.first)


def _late_start(reports: Stream, name: str) -> Iterator[Mishap]:
    """An outage before counting began: zeros, and then many cases in every report, as no outbreak begins."""
    first = int(np.argmax(reports.new > 0)) if reports.new.any() else 0
    week = reports.rates[first : first + 7]
    if first and len(week) == 7 and week.min() >= _LEAST_EXCESS and week.max() < 10 * week[0]:
        yield Mishap(OUTAGE, name, float(reports.since[0] + 1), float(reports.days[first - 1]), 0.0)


def _in_stretch(reports: Stream, name: str, response: Response) -> Iterator[Mishap]:
    """The mishaps in a stretch, by forward selection of terms. Each is then weighed against those near its date."""
    evidence, present = Evidence(reports, response), list[int]()
    while len(present) < _MOST_TERMS:
        logs = evidence.odds(present).logs
        best = int(logs.argmax())
        if special.logsumexp(logs[evidence.near(best, 2)]) < 0:
            break
        present.append(best)

    reach = math.ceil((5 + response.lag / 2) / np.median(reports.spans))
    weighed = np.zeros(len(evidence.kinds), dtype=bool)
    for term in list(present):
        present.remove(term)
        odds, rivals = evidence.odds(present), evidence.near(term, reach)
        if special.logsumexp(odds.logs[rivals]) > 0:
            present.append(int(rivals[odds.logs[rivals].argmax()]))
            for mishap in _likeliest(reports, name, evidence, odds, rivals[~weighed[rivals]]):
                weighed[rivals] |= evidence.kinds[rivals] == STEP
                yield mishap
    # A step whose date is vague has no one likely term, though all its dates together may be likely.
    if len(steps := np.flatnonzero((evidence.kinds == STEP) & ~weighed)):
        odds = evidence.odds(present)
        rivals = evidence.near(int(steps[odds.logs[steps].argmax()]), reach)
        yield from _likeliest(reports, name, evidence, odds, rivals[~weighed[rivals]])


def _likeliest(reports: Stream, name: str, evidence: Evidence, odds: Odds, rivals: Ints) -> Iterator[Mishap]:
    """The likeliest mishap among some rival terms, if it is large enough, and either likely or in the last reports."""
    *shares, unchanged = special.softmax(np.append(odds.logs[rivals], 0.0))
    chances = np.array(shares) * (evidence.kinds[rivals] != TURN)
    if not chances.any():
        return
    shape = int(np.bincount(evidence.kinds[rivals], chances).argmax())
    term = rivals[(chances * (evidence.kinds[rivals] == shape)).argmax()]
    kind, size, first, after = _KINDS[shape], odds.sizes[term], evidence.firsts[term], evidence.afters[term]
    spans = reports.spans
    usual = np.median((reports.new / spans)[max(first - 7, 0) : first if first else 8])
    is_slight = abs(size) < math.log(_LEAST_FACTORS[kind]) or usual * spans[first] < _LEAST_COUNT
    if is_slight or (kind != COUNTING_CHANGE and abs((reports.new - usual * spans)[first:after].sum()) < _LEAST_EXCESS):
        return
    is_late = first >= len(spans) - _RECENT
    if is_late and size < 0:  # So far it looks just like an outage, and holidays make those much the commoner.
        kind = OUTAGE
    # Infections are put on the scale of the latest counting, and next to no cases give no scale.
    if kind == COUNTING_CHANGE and reports.new[first : first + _MARGIN].mean() < 1:
        return
    # In the last reports a fit would take a real turn for outliers, unless it were given room for one.
    is_new_change = bool(is_late and unchanged < _UNCHANGED)
    chance, day = round(float(chances.sum()), 3), float(reports.since[first] + 1)
    if is_new_change or chance >= _LEAST_CHANCES[kind]:
        last = day if kind == COUNTING_CHANGE else float(reports.days[after - 1])
        found = Mishap(kind, name, day, last, float(f"{math.exp(size):.2g}"), chance)
        is_named = chance >= _NAMED or (is_new_change and found.is_possible)
        yield replace(found, is_named=is_named, may_be_turn=(is_new_change or is_named) and not found.is_sure)
