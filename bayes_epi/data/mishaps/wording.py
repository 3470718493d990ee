"""The warnings that name mishaps."""

import datetime as dt
from collections.abc import Callable, Sequence

from bayes_epi.data.mishaps.mishap import BACKLOG, COUNTING_CHANGE, OUTAGE, Mishap
from bayes_epi.errors import Caution, option

_MOST_ALONE = 2


def warnings_of(mishaps: Sequence[Mishap], date: Callable[[float], dt.date]) -> list[Caution]:
    """A warning for each mishap that was found and is worth naming. Many of one kind in one stream share theirs."""
    groups: dict[tuple[str, str, bool, bool], list[Mishap]] = {}
    for each in mishaps:
        if each.is_named and not each.is_stated:
            groups.setdefault((each.stream, each.kind, each.is_sure, each.by_report), []).append(each)
    warnings = []
    for group in groups.values():
        warnings += [_warning(group, date)] if len(group) > _MOST_ALONE else [describe(each, date) for each in group]
    return warnings


def describe(mishap: Mishap, date: Callable[[float], dt.date]) -> Caution:
    """A warning that names a mishap, says what is done about it, and how to say otherwise."""
    return _warning([mishap], date)


def _warning(group: Sequence[Mishap], date: Callable[[float], dt.date]) -> Caution:
    """One warning for some mishaps of one kind in one stream."""
    mishap, when = group[0], ", ".join(each.dates(date) for each in group)
    name, what, subject = mishap.stream, "reports" if mishap.by_report else "counts", "That"
    remedy = f"To take the {what} at face value, add {option('mishaps', False)}."
    if len(group) > 1:
        seen, subject = f"The {what} of {name} depart from what was expected {when}", "Each"
    elif mishap.kind == OUTAGE:
        few = f"Only {mishap.size:.0%} of the expected" if mishap.size >= 0.005 else "Next to no"
        seen = f"{few} {what} of {name} came {when}"
    elif not mishap.by_report:
        seen = f"The counts of {name} {when} are about {mishap.size:g} times what was expected"
        if mishap.kind == COUNTING_CHANGE and not mishap.is_sure:
            remedy = f"If counting did change, say so with {option('counting_change', date(mishap.first))}."
    elif mishap.kind == BACKLOG:
        seen = f"Old reports of {name} came in a lump {when}"
    else:
        seen = f"Reports of {name} {when} seem to take about {mishap.size:.2g} times as long as before"
    if mishap.is_sure:
        verdict = f"{subject} is taken for {mishap.name}, and not for a change in infections"
    else:
        verdict = f"The counts cannot tell {mishap.name} from a real change, so the intervals allow for both"
    dates = [date(day) for each in group for day in (each.first, each.last)]
    return Caution(f"{seen}. {verdict}. {remedy}", "mishap" if mishap.is_sure else "possible_mishap", [name], dates)
