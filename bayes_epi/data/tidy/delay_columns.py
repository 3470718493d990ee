"""Unfold a reporting triangle that has a column a delay into a table with a row for each date and delay."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.data.file_options import REPORT_ROLES
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.headers import fold, meaning
from bayes_epi.data.limits import within
from bayes_epi.data.periods import are_weeks_apart
from bayes_epi.data.tidy.timeline import date_columns, read_timeline
from bayes_epi.data.vocabulary import MISSING, PLACES
from bayes_epi.errors import listing

_NUMBERED = re.compile(r"(?P<head>\D*?)(?P<over>>|>=|≥)?(?P<number>[0-9]{1,4})(?P<plus>\+)?(?P<tail>\D*)")
_SAYS_DELAY = re.compile(r".*(delay|lag|verzug|retraso).*|d#|.*#(d|w|days?|weeks?)")
_SAYS_UNIT = {"weeks": re.compile(r".*week.*|w#|.*#w"), "days": re.compile(r".*day.*|.*#d")}
"""These match a header's folded words, with # for its number."""
_FEWEST = 3


def unfolded(table: Table) -> Table:
    """The table with a column of delays and one of counts in place of its columns by delay, if it has such."""
    (delays, words), options = _by_delay(table), table.options
    named = (header for role, header in options.columns.items() if role in (*REPORT_ROLES, *options.streams))
    if not delays or any(map(table.find_sum, named)):
        return table
    rest = replace(table.without(delays), dated=[])
    if not (parts := date_columns(rest)):
        return table
    days = read_timeline(rest, parts).days
    if not (_is_triangle(list(delays), days) or (_SAYS_DELAY.fullmatch(words) and min(delays.values()) == 0)):
        return table
    within("rows", len(table.rows) * len(delays), table.name)

    # Any other count would be repeated for each delay.
    asked = {table.find(header) for header in (*options.columns.values(), *options.covariates)}
    numbers = [c for c in rest.columns if c.content == "number" and c not in (*parts, *asked)]
    others = [c for c in numbers if not c.meaning.has("population", "id", "code", "stratum", *PLACES)]
    columns = [replace(c, cells=np.repeat(c.cells, len(delays))) for c in rest.without(others).columns]

    first, *_, last = delays
    unit = _unit(words, days)
    which = np.tile(np.arange(1, len(delays) + 1, dtype=np.int32), len(table.rows))
    columns.append(Column(f"delay in {unit}", which, ["", *map(str, delays.values())]))
    counts = np.column_stack([column.cells for column in delays]).ravel()
    columns.append(Column(f"new {meaning(first.header).stream or 'count'}", counts, first.texts))
    table.log.note(f"{table.name}: columns {first} to {last} hold each date's reports by their delay, in {unit}")
    if others:
        table.log.note(f"not read beside those: {listing(others)}")
    return replace(rest, columns=columns, rows=np.repeat(table.rows, len(delays)))


def _by_delay(table: Table) -> tuple[dict[Column, int], str]:
    """The longest run of columns whose headers count up from 0 or 1, each with its number; and their shared words."""
    runs: dict[str, dict[Column, int]] = defaultdict(dict)
    for column in table.columns:
        if (found := _NUMBERED.fullmatch(column.header)) and column.content in ("number", ""):
            runs[f"{fold(found['head'])}#{fold(found['tail'])}"][column] = int(found["number"]) + (found["over"] == ">")
    words, run = max(runs.items(), key=lambda item: len(item[1]), default=("", {}))
    first = min(run.values(), default=0)
    counts_up = len(run) >= _FEWEST and first <= 1 and list(run.values()) == list(range(first, first + len(run)))
    return run if counts_up else {}, words


def _is_triangle(columns: list[Column], days: Floats) -> bool:
    """Whether the later a date is, the more of its last columns are blank, as reports that are yet to come would be."""
    is_blank = np.array([text.casefold() in MISSING for text in columns[0].texts])
    blanks = np.array([is_blank[column.cells] for column in columns])
    steps, latest = len(np.unique(blanks.sum(axis=1))), blanks[:, days == np.fmax.reduce(days)]
    ends_short = not latest[0].all() and latest[-1].all()
    return bool(ends_short and (blanks[1:] >= blanks[:-1]).all() and steps >= max(_FEWEST, len(columns) / 2))


def _unit(words: str, days: Floats) -> str:
    """What the delays are counted in: as their headers say, or else in the steps of the dates."""
    is_weekly = are_weeks_apart(np.floor(days[np.isfinite(days)]))
    return next((unit for unit, says in _SAYS_UNIT.items() if says.fullmatch(words)), "weeks" if is_weekly else "days")
