"""The warnings that name mishaps."""

import datetime as dt
from collections.abc import Callable, Sequence

from bayes_epi.data.mishaps.mishap import BACKLOG, COUNTING_CHANGE, OUTAGE, Mishap
from bayes_epi.errors import option

_MOST_ALONE = 2


def warnings_of(mishaps: Sequence[Mishap], date: Callable[[float], dt.date]) -> list[str]:
    """A warning for each mishap that was found and is worth naming. Many of one kind in one stream share theirs."""
    groups: dict[tuple[str, str, bool, bool], list[Mishap]] = {}
    for each in mishaps:
        if each.is_named and not each.is_stated:
            groups.setdefault((each.stream, each.kind, each.is_sure, each.by_report), []).append(each)
    warnings = []
    for group in groups.values():
        if len(group) <= _MOST_ALONE:
            warnings += [describe(each, date) for each in group]
        else:
            first, dates = group[0], ", ".join(each.dates(date) for each in group)
            seen = f"The {_what(first)} of {first.stream} depart from what was expected {dates}"
            warnings.append(f"{seen}. {_verdict(first, 'Each')}. {_refusal(first)}")
    return warnings


def describe(mishap: Mishap, date: Callable[[float], dt.date]) -> str:
    """A warning that names a mishap, says what is done about it, and how to say otherwise."""
    name, when, remedy = mishap.stream, mishap.dates(date), _refusal(mishap)
    if mishap.kind == OUTAGE:
        few = f"Only {mishap.size:.0%} of the expected" if mishap.size >= 0.005 else "Next to no"
        seen = f"{few} {_what(mishap)} of {name} came {when}"
    elif not mishap.by_report:
        seen = f"The counts of {name} {when} are about {mishap.size:g} times what was expected"
    elif mishap.kind == BACKLOG:
        seen = f"Old reports of {name} came in a lump {when}"
    else:
        seen = f"Reports of {name} {when} seem to take about {mishap.size:.2g} times as long as before"
    if mishap.kind == COUNTING_CHANGE and not mishap.is_sure:
        remedy = f"If counting did change, say so with {option('counting_change', date(mishap.first))}."
    return f"{seen}. {_verdict(mishap, 'That')}. {remedy}"


def _what(mishap: Mishap) -> str:
    return "reports" if mishap.by_report else "counts"


def _verdict(mishap: Mishap, subject: str) -> str:
    if not mishap.is_sure:
        return f"The counts cannot tell {mishap.name} from a real change, so the intervals allow for both"
    return f"{subject} is taken for {mishap.name}, and not for a change in infections"


def _refusal(mishap: Mishap) -> str:
    return f"To take the {_what(mishap)} at face value, add {option('mishaps', False)}."
