"""Read counts that a column divides into groups, such as age bands."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_epi.data.dataset import Dataset
from bayes_epi.data.file_options import several
from bayes_epi.data.headers import fold
from bayes_epi.data.rows import named_column, tables_of
from bayes_epi.data.series import Data
from bayes_epi.data.vocabulary import AGGREGATES, BLANK
from bayes_epi.errors import InputError
from bayes_epi.options.definitions import FileOptions, SeriesOptions
from bayes_epi.options.option import among

GROUP = "group"
"""The name of the dimension that `strata` gives."""


def in_order(labels: Iterable[str]) -> list[str]:
    """Each label once: by their first numbers, as age bands go, and otherwise as they came."""

    def first_number(label: str) -> float:
        return float(found[0]) - label.startswith("<") / 2 if (found := re.search(r"\d+", label)) else np.inf

    return sorted(dict.fromkeys(labels), key=first_number)


def groups_in(source: Any, options: Mapping[str, Any]) -> list[str]:
    """The labels in the column of `strata`, without any for the total."""
    columns = [named_column(table, options["strata"]) for table in tables_of(source, options)]
    labels = in_order(text or BLANK for column in columns for text in column.values)
    return [label for label in labels if fold(label) not in AGGREGATES] or labels


def one_group(source: Any, options: Mapping[str, Any], label: str) -> Dataset:
    """The files, with only the rows of one group."""
    where = {**options.get("where", {}), options["strata"]: label}
    return Dataset(source, **among(FileOptions, {**options, "where": where}))


def taken(dataset: Dataset, options: Mapping[str, Any]) -> Data:
    """The series that some options ask for, where the region "all" stands for every one."""
    is_all = several(options.get("region")) == ["all"] and "all" not in dataset.regions
    return dataset.take(**among(SeriesOptions, {**options, "region": dataset.regions} if is_all else options))


def read_groups(source: Any, options: Mapping[str, Any]) -> Data:
    """Streams such as "cases[group=0-14]", on one axis of days. A group that is the sum of the others is left out."""
    parts, faults = {}, {}
    for label in groups_in(source, options):
        try:
            parts[label] = taken(one_group(source, options, label), options)
        except InputError as error:
            if "no counts above zero" not in str(error):
                raise InputError(f"In the group {label}: {error}") from None
            faults[label] = error
    if not parts:
        raise next(iter(faults.values()))
    notes = [f"the group {label} has no counts on these dates, and is left out" for label in faults]
    totals = {label: sum(stream.totals[-1] for stream in data.raw.values()) for label, data in parts.items()}
    if len(parts) > 2 and abs(2 * totals[whole := max(totals, key=totals.__getitem__)] - sum(totals.values())) < 1:
        notes.append(f"the group {whole} is the sum of the others, and is left out")
        del parts[whole]
    first = min(parts.values(), key=lambda data: data.start)
    fields: dict[str, Any] = {
        name: {
            key.at({GROUP: label}): stream.shifted(first.day(data.start))
            for label, data in parts.items()
            for key, stream in getattr(data, name).items()
        }
        for name in ("streams", "raw")
    }
    for name in ("notes", "repairs", "warnings", "doubts"):
        fields[name] = tuple(dict.fromkeys(each for data in parts.values() for each in getattr(data, name)))
    fields["notes"] += tuple(notes)
    return replace(first, history={}, covariates={}, **fields)
