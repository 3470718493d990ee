"""Work out the columns of rates, shares and concentrations: products, percentages and detection limits."""

import math
import re
from dataclasses import replace

import numpy as np

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.data.files.tables import Column, Table
from bayes_epi.data.headers import addends, factors, fold, meaning, spelling, words
from bayes_epi.data.numerals import parse_numbers
from bayes_epi.data.signals import LIMIT, TRIALS
from bayes_epi.data.streams import CONCENTRATION, RATE, SHARE
from bayes_epi.data.vocabulary import NOT_DETECTED, SIGNAL_WORDS, STREAMS, SURVEYS
from bayes_epi.errors import InputError, listing, option

_FAR_BELOW = 1000
"""A limit that is this many times below every value of a product is not in the product's unit."""


def with_signal_columns(table: Table) -> Table:
    """The table, with a column of numbers for each stream that the user named and that is not a plain count."""
    for role, header in table.options.streams.items():
        if role.endswith(TRIALS) and table.find_sum(header):
            table.log.signals |= {role.removesuffix(TRIALS): SHARE, role: TRIALS}
        for part in [header] if table.find_sum(header) and "*" not in header else addends(header):
            table = _computed(table, role, part, is_alone=part == header)
    return table


def implied_signal(table: Table) -> Table | None:
    """A table that has no counts, set to read its only column of rates, shares or concentrations, if it has one."""
    found = [column for column in table.columns if column.content != "date" and _kind_of(column)]
    found = [column for column in found if column.content == "number" or _has_percent_signs(column)]
    if len(found) != 1 or table.options.streams or table.options.covariates:
        return None
    counted = [stream for stream in STREAMS if found[0].meaning.has(stream)]
    role = "load" if _kind_of(found[0]) == CONCENTRATION else next(iter(counted), "cases")
    return replace(table, options=replace(table.options, columns=table.options.columns | {role: found[0].header}))


def _computed(table: Table, role: str, header: str, is_alone: bool) -> Table:
    """The table with the numbers that a header, or a product of headers, stands for."""
    whole = next((column for column in table.columns if spelling(column.header) == spelling(header)), None)
    columns, constant = _factors(table, header) if not whole else ([whole], 1.0)
    kind = _kind(table, role, columns) if columns else ""
    if not columns or not (kind or "*" in header) or columns[0].numbers is not None:
        return table
    has_trials, limits = role + TRIALS in table.options.columns, table.options.detection_limit
    is_limited = role in limits or any(fold(column.header) in map(fold, limits) for column in columns)
    faults: dict[int, str] = {}
    parts = [_numbers(table, column, kind, is_limited, faults) for column in columns]
    values = constant * np.prod([numbers for numbers, _ in parts], axis=0)
    if lost := int((np.isnan(values) & ~np.isnan(parts[0][0])).sum()):
        table.log.note(f"{role}: {lost} rows lack a factor of {header!r}, and are taken as missing")
    if has_trials and len(columns) == 1:
        if not _is_relative(columns[0], values):
            return table
        values = _positives(table, role, columns[0], values)
    elif kind and not has_trials:
        table.log.signals[role] = kind
    values[list(faults)] = np.inf
    added, named = [_column(header, values, faults)], {}
    if kind == CONCENTRATION and is_alone and (lowest := _limits(table, role, columns, parts, constant)) is not None:
        added.append(_column(f"detection limit of {header}", np.where(np.isfinite(values), lowest, np.nan), {}))
        named = {role + LIMIT: added[-1].header}
    others = [text for name, text in table.options.columns.items() if name != role]
    needed = {fold(x) for text in others for part in addends(text) for x in factors(part)}
    kept = [c for c in table.columns if c not in columns or (c is not whole and fold(c.header) in needed)]
    options = replace(table.options, columns=table.options.columns | named)
    return replace(table, columns=[*added, *kept], options=options)


def _factors(table: Table, header: str) -> tuple[list[Column], float]:
    """The columns of a product such as "concentration*flow*1000", and its constant. None unless all are there."""
    columns, constant = [], 1.0
    for text in factors(header):
        if column := table.find(text):
            columns.append(column)
        elif re.fullmatch(r"\d+\.?\d*(e[+-]?\d+)?", text, re.IGNORECASE):
            constant *= float(text)
        else:
            return [], constant
    return columns, constant


def _kind(table: Table, role: str, columns: list[Column]) -> str:
    """What a stream is, by the user's options, its name and its headers; or "" for counts."""
    limited = set(map(fold, table.options.detection_limit)) & {fold(role), *(fold(c.header) for c in columns)}
    if role + TRIALS in table.options.columns:
        return SHARE
    if limited or _named_kind(role) == CONCENTRATION or CONCENTRATION in map(_kind_of, columns):
        return CONCENTRATION
    if len(columns) > 1:
        return "" if role in STREAMS or role.endswith(TRIALS) else CONCENTRATION
    kind = _kind_of(columns[0]) or _named_kind(role.removesuffix(TRIALS)) * (not role.endswith(TRIALS))
    return RATE if kind == SHARE and table.options.counts and role not in SURVEYS else kind


def _kind_of(column: Column) -> str:
    return SHARE if _has_percent_signs(column) else _named_kind(column.header)


def _named_kind(name: str) -> str:
    """The signal that a header or a stream's name speaks of, or ""."""
    found = set(words(name))
    is_per_head = meaning(name).has("per") and any(x.isdigit() or x in SIGNAL_WORDS["heads"] for x in found)
    kind = next((kind for kind in (CONCENTRATION, SHARE, RATE) if found & SIGNAL_WORDS[kind]), "")
    return RATE if is_per_head and kind != CONCENTRATION and "%" not in found else kind


def _has_percent_signs(column: Column) -> bool:
    return column.content == "text" and sum(text.endswith("%") for text in column.values[:20]) > 1


def _numbers(
    table: Table, column: Column, kind: str, is_limited: bool, faults: dict[int, str]
) -> tuple[Floats, Floats]:
    """A column's numbers by row, with 0 for what was not detected; and the limit that a cell such as "<50" states.

    Each row that holds something impossible gets its message in `faults`.
    """
    which, texts = column.distinct
    bare = [text.removesuffix("%").lstrip("<≤").strip() for text in texts]
    numbers = parse_numbers(bare, table.options, f"{table.name}, column {column}", whole=not kind, most=1e100)[0]
    is_below: Mask = np.array([kind == CONCENTRATION and text.startswith(("<", "≤")) for text in texts])
    is_absent = np.array([fold(text) in NOT_DETECTED or (is_limited and fold(text) == "nd") for text in texts])
    limits = np.where(is_below & np.isfinite(numbers), numbers, np.nan)
    is_missing = np.array([text.casefold() in table.options.missing for text in texts])
    numbers[~is_below & np.array([text.startswith(("<", "≤")) for text in texts])] = np.inf
    numbers[is_below | (is_absent & (kind == CONCENTRATION))] = 0
    numbers[is_missing] = np.nan
    blank = f"Correct it, leave it blank, or name it with {option('missing')}."
    undetected = f"For a sample in which nothing was found, write 0 and give {option('detection_limit')}."
    checks = [(np.isinf(numbers), f"is not a number. {blank}")]
    if kind:
        noun = "concentration or flow" if kind == CONCENTRATION else kind
        checks.append(
            (numbers < 0, f"is negative, which no {noun} can be. {undetected if kind == CONCENTRATION else blank}")
        )
    if _kind_of(column) == SHARE:
        checks.append((numbers > 100, f"is over 100%, which no share can be. {blank}"))
    for is_wrong, problem in checks:
        for row in np.flatnonzero(is_wrong[which]).tolist():
            faults.setdefault(row, f"{table.cite(column, row)} {problem}")
    return numbers[which], limits[which]


def _is_relative(column: Column, values: Floats) -> bool:
    """Whether a column that has trials beside it holds the share of them, and not their number."""
    known = values[np.isfinite(values)]
    return _kind_of(column) == SHARE or bool((known <= 1).all() and (known % 1).any())


def _positives(table: Table, role: str, column: Column, shares: Floats) -> Floats:
    """The number positive, from their share of the trials."""
    trials = sum(map(table.numbers, table.find_sum(table.options.columns[role + TRIALS])), np.zeros(len(shares)))
    is_percent = _has_percent_signs(column) or bool(SIGNAL_WORDS["percent"] & set(words(column.header)))
    is_percent |= bool((shares[np.isfinite(shares)] > 1).any())
    table.log.note(f"{role}: column {column} is read as a {'percentage' if is_percent else 'fraction'} of the trials")
    return np.rint(shares * trials / (100 if is_percent else 1))


def _limits(
    table: Table, role: str, columns: list[Column], parts: list[tuple[Floats, Floats]], constant: float
) -> Floats | None:
    """Each row's detection limit, in the unit of the product: from its own cell, or else from the options."""
    given = {fold(name): limit for name, limit in table.options.detection_limit.items()}
    numbers, limits = [each for each, _ in parts], np.full(len(table.rows), given.get(fold(role), np.nan))
    if len(columns) > 1 and _FAR_BELOW * limits[0] < _least(constant * np.prod(numbers, axis=0)):
        at = int(np.argmin([abs(math.log(_least(each) / limits[0])) for each in numbers]))
        if _least(numbers[at]) > _FAR_BELOW * limits[0]:
            raise InputError(
                f"The detection limit {limits[0]:g} of {role} lies far below every value of it, and of "
                f"{listing(columns)}. Give it in the unit of one of those."
            )
        table.log.note(f"{role}: the detection limit, {limits[0]:g}, is taken as that of column {columns[at]}")
        given[fold(columns[at].header)] = limits[0]
    for at, (column, (_, stated)) in enumerate(zip(columns, parts, strict=True)):
        own = np.where(np.isnan(stated), given.get(fold(column.header), np.nan), stated)
        limits = np.where(np.isnan(own), limits, own * constant * np.prod(numbers[:at] + numbers[at + 1 :], axis=0))
    return None if np.isnan(limits).all() else np.nan_to_num(limits)


def _least(values: Floats) -> float:
    return float(values[values > 0].min(initial=np.inf))


def _column(header: str, values: Floats, faults: dict[int, str]) -> Column:
    """A column of numbers that are known already. The text of one that is impossible is the error."""
    texts = [faults.get(row, "" if math.isnan(x) else repr(x)) for row, x in enumerate(values.tolist())]
    return Column(header, np.arange(len(values), dtype=np.int32), texts, numbers=values)
