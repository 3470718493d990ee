"""Check a submission against a hub's `tasks.json`, by the rules of the hubverse's own validation."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.errors import listing
from bayes_epi.hubs.tasks import (
    END_DATES,
    OUTPUT_COLUMNS,
    ModelTask,
    Output,
    Round,
    TasksSource,
    read_forecasts,
    read_rounds,
)


def check(submission: Any, tasks: TasksSource) -> list[str]:
    """What a hub would refuse in one round's forecasts, in plain words. A valid file gives an empty list.

    Args:
        submission: A CSV or Parquet file, or a DataFrame.
        tasks: The hub's `tasks.json`, as a path or already parsed.
    """
    rounds, frame = read_rounds(tasks), read_forecasts(submission)
    name = "" if isinstance(submission, pd.DataFrame) else Path(submission).name
    if frame.empty:
        return ["There are no forecasts."]
    for rules in rounds:
        is_dated = rules.column in frame and frame[rules.column].iloc[0] in rules.dates
        if is_dated or (not rules.column and (not name or name.startswith(rules.dates[0]))):
            return list(_of_round(frame, rules, name))
    columns = [rules.column for rules in rounds if rules.column]
    if present := [column for column in columns if column in frame]:
        return [f"{present[0]} is {frame[present[0]].iloc[0]!r}, which is not one of the hub's rounds."]
    return [f"The column {columns[0]} is missing." if columns else "The file's name starts with none of the rounds."]


def _of_round(frame: pd.DataFrame, rules: Round, name: str) -> Iterator[str]:
    ids = rules.id_columns
    columns = [*ids, *OUTPUT_COLUMNS]
    if missing := [column for column in columns if column not in frame]:
        yield f"Columns are missing: {listing(missing)}."
        return
    if extra := [column for column in frame if column not in columns]:
        yield f"The hub has no such columns: {listing(extra)}."
    if rules.column:
        dates = frame[rules.column].unique()
        if len(dates) > 1:
            yield f"A file holds one round, but {rules.column} has {listing(dates, 5)}."
        elif re.match(r"\d{4}-\d\d-\d\d-", name) and not name.startswith(dates[0]):
            yield f"The file's name starts with {name[:10]}, but its {rules.column} is {dates[0]}."
    frame = frame[columns].assign(value=pd.to_numeric(frame["value"], errors="coerce").astype(float))
    yield from _rows(frame, frame.duplicated(columns[:-1]), "repeat an earlier row's task and output_type_id")
    yield from _end_dates(frame, rules)

    is_placed, keys = pd.Series(False, frame.index), [*ids, "output_type"]
    for task in rules.tasks:
        is_own = frame[keys].isin({column: list(task.allowed(column)) for column in keys}).all(axis=1) & ~is_placed
        is_placed |= is_own
        yield from _required(frame[is_own], task, rules)
        for kind, rows in frame[is_own].groupby("output_type"):
            yield from _of_output(rows, str(kind), task.outputs[str(kind)], ids)
    for column in keys:
        is_unknown = ~frame[column].isin({x for task in rules.tasks for x in task.allowed(column)})
        is_placed |= is_unknown
        found = listing(map(repr, frame.loc[is_unknown, column].unique()), 5)
        yield from _rows(frame, is_unknown, f"have a {column} that the hub does not list ({found})")
    yield from _rows(frame, ~is_placed, "combine values that belong to different tasks")


def _rows(frame: pd.DataFrame, is_wrong: Any, fault: str) -> Iterator[str]:
    """A sentence on some rows, with the first as an example. Rows are numbered as a spreadsheet shows them."""
    if len(wrong := frame[is_wrong]):
        cells = ", ".join(f"{column} {x}" for column, x in wrong.iloc[0].items() if x != "")
        yield f"{len(wrong):,} of the rows {fault}. The first is row {wrong.index[0] + 2}: {cells}."


def _end_dates(frame: pd.DataFrame, rules: Round) -> Iterator[str]:
    units = {target.get("time_unit") for task in rules.tasks for target in task.targets} - {None}
    if not (rules.column and "horizon" in frame and units == {"week"}):
        return
    for column in frame.columns.intersection(END_DATES):
        start, end = (pd.to_datetime(frame[c], format="%Y-%m-%d", errors="coerce") for c in (rules.column, column))
        gap = (end - start).dt.days - 7 * pd.to_numeric(frame["horizon"], errors="coerce")
        yield from _rows(frame, gap.abs() >= 7, f"have a {column} that is not `horizon` weeks after {rules.column}")


def _required(rows: pd.DataFrame, task: ModelTask, rules: Round) -> Iterator[str]:
    """Required values must be there for whatever else is submitted. End dates follow from horizons."""
    free = [column for column in task.ids if column != rules.column and column not in END_DATES]
    outputs = [kind for kind, output in task.outputs.items() if output.is_required]
    if rows.empty:
        if outputs and all(task.ids[column].required or task.ids[column].allowed == ("",) for column in free):
            yield f"The required target {listing(target['target_id'] for target in task.targets)} is missing."
        return
    needs = {column: task.ids[column].required for column in free} | {"output_type": tuple(outputs)}
    for column, values in needs.items():
        others = [other for other in free if other != column]
        for value in values:
            has_it = (rows[column] == value).groupby([rows[other] for other in others] or np.zeros(len(rows)))
            yield from _rows(rows, ~has_it.transform("any"), f"lack the required {column} {value} beside them")


def _of_output(rows: pd.DataFrame, kind: str, output: Output, ids: list[str]) -> Iterator[str]:
    values, low, high = rows["value"], output.value.get("minimum", -np.inf), output.value.get("maximum", np.inf)
    yield from _rows(rows, ~np.isfinite(values), "have a value that is not a number")
    yield from _rows(rows, (values < low) | (values > high), f"have a value outside the range {low:g} to {high:g}")
    if output.value.get("type") == "integer":
        yield from _rows(rows, values % 1 > 0, "have a value that is not a whole number")
    if kind == "sample":
        yield from _of_samples(rows, output, ids)
        return
    levels, by_task = rows["output_type_id"], [rows[column] for column in ids]
    yield from _rows(rows, ~levels.isin(output.ids.allowed), f"have an output_type_id that {kind} does not take")
    given = levels.where(levels.isin(output.ids.required)).groupby(by_task).transform("nunique")
    needed = len(output.ids.required)
    yield from _rows(rows, given < needed, f"are of a task that lacks some of its {needed} required {kind} ids")
    if kind in ("quantile", "cdf"):
        numbers = pd.to_numeric(levels, errors="coerce")
        order = levels.map({x: at for at, x in enumerate(output.ids.allowed)}) if numbers.isna().any() else numbers
        rising = rows.loc[order.sort_values(kind="stable").index]
        falls = rising.groupby(ids)["value"].diff().sort_index() < 0
        yield from _rows(rows, falls, f"have a {kind} value below that of a lower output_type_id")
    if kind == "pmf":
        sums = values.groupby(by_task).transform("sum")
        yield from _rows(rows, (sums - 1).abs() > 1.5e-8, "are of a task whose probabilities do not add up to 1")


def _of_samples(rows: pd.DataFrame, output: Output, ids: list[str]) -> Iterator[str]:
    """A sample is the rows that share an output_type_id. It spans the task identifiers outside the compound set."""
    rules, names = output.sampling, rows["output_type_id"]
    least, most = rules.get("min_samples_per_task", 1), rules.get("max_samples_per_task", np.inf)
    counts = rows.groupby(ids)["output_type_id"].transform("nunique")
    yield from _rows(rows, ~counts.between(least, most), f"are of a task without {least} to {most} samples")
    is_bad = ~names.str.fullmatch(r"-?\d+") if rules.get("type") == "integer" else names == ""
    is_bad |= names.str.len() > rules.get("max_length", np.inf)
    yield from _rows(rows, is_bad, "have a sample's output_type_id of the wrong type or length")
    compound = rules.get("compound_taskid_set") or ids
    if spanned := [column for column in ids if column not in compound]:
        tasks = rows.groupby(ids).ngroup().groupby([rows[column] for column in compound]).transform("nunique")
        sizes = rows.groupby([*compound, "output_type_id"])["value"].transform("size")
        yield from _rows(rows, sizes < tasks, f"are of a sample that does not run through every {listing(spanned)}")
