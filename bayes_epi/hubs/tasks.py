"""A hub's `tasks.json`, which lists what may be submitted, and the files of forecasts that it governs."""

import json
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from bayes_epi.core import files_read
from bayes_epi.core.arrays import Record
from bayes_epi.errors import InputError

OUTPUT_COLUMNS = ("output_type", "output_type_id", "value")
END_DATES = ("target_end_date", "target_date")
TasksSource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Choices:
    """The values that a column must have, and all that it may have, as text. The empty text is a missing value."""

    required: tuple[str, ...]
    allowed: tuple[str, ...]

    @classmethod
    def of(cls, entry: Record | None) -> Self:
        """From an entry with the lists "required" and "optional"."""
        required, optional = ([as_text(x) for x in (entry or {}).get(key) or ()] for key in ("required", "optional"))
        return cls(tuple(required), tuple(dict.fromkeys(required + optional)) or ("",))


@dataclass(frozen=True)
class Output:
    """One way to state a forecast, such as quantiles.

    Attributes:
        sampling: For samples, the rules on their number and identifiers.
        value: The "type" of the values, and any "minimum" and "maximum".
    """

    ids: Choices
    is_required: bool
    sampling: Record
    value: Record

    @classmethod
    def of(cls, entry: Record) -> Self:
        """Before version 4 of the schema, an output is required if any of its identifiers is."""
        ids, sampling = Choices.of(entry.get("output_type_id")), entry.get("output_type_id_params") or {}
        return cls(
            ids, entry.get("is_required", sampling.get("is_required", bool(ids.required))), sampling, entry["value"]
        )


@dataclass(frozen=True)
class ModelTask:
    """A group of tasks that share their outputs: every combination of the values of its `ids`."""

    ids: dict[str, Choices]
    outputs: dict[str, Output]
    targets: list[Record]

    def allowed(self, column: str) -> Collection[str]:
        """The values that a column may have in its rows."""
        return self.outputs if column == "output_type" else self.ids.get(column, Choices.of(None)).allowed


@dataclass(frozen=True)
class Round:
    """The rules of some rounds. `column` is the task identifier that holds a round's date, if one does."""

    column: str
    dates: tuple[str, ...]
    tasks: list[ModelTask]

    @property
    def id_columns(self) -> list[str]:
        """The columns that say what is forecast."""
        return list(dict.fromkeys(name for task in self.tasks for name in task.ids))


def read_rounds(source: TasksSource) -> list[Round]:
    """The rounds of a `tasks.json`, given as a path or already parsed."""
    name = "The tasks" if isinstance(source, Mapping) else os.fspath(source)
    files_read.remember([] if isinstance(source, Mapping) else [source])
    try:
        config = source if isinstance(source, Mapping) else json.loads(Path(source).read_text(encoding="utf-8-sig"))
        return [_round(entry) for entry in config["rounds"]]
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Give the hub's hub-config/tasks.json.") from None
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{name} is not a hub's tasks.json ({fault}). Give the one in its hub-config.") from None


def _round(entry: Record) -> Round:
    tasks = [
        ModelTask(
            {name: Choices.of(values) for name, values in task["task_ids"].items()},
            {name: Output.of(output) for name, output in task["output_type"].items()},
            list(task.get("target_metadata") or ()),
        )
        for task in entry["model_tasks"]
    ]
    if not entry["round_id_from_variable"]:
        return Round("", (entry["round_id"],), tasks)
    dates = {date for task in tasks for date in task.ids[entry["round_id"]].allowed}
    return Round(entry["round_id"], tuple(sorted(dates)), tasks)


def as_text(value: object) -> str:
    """A cell or an allowed value as text, so that 1, 1.0 and "1" are equal. "01" stays as it is."""
    if pd.isna(value) or value == "NA":
        return ""
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value).removesuffix(" 00:00:00")


def read_forecasts(source: Any) -> pd.DataFrame:
    """A table of forecasts, from CSV, Parquet or a DataFrame, with every column but `value` as text."""
    if not isinstance(source, pd.DataFrame):
        files_read.remember([source])
        try:
            is_parquet = Path(source).suffix.lower() in (".parquet", ".pq")
            source = pd.read_parquet(source) if is_parquet else pd.read_csv(source, dtype=str, keep_default_na=False)
        except (OSError, ValueError, ImportError) as error:
            reason = getattr(error, "strerror", None) or str(error).splitlines()[0]
            raise InputError(
                f"Cannot read {source}: {reason}. Give forecasts in hub format, as CSV or Parquet."
            ) from None
    frame = source.reset_index(drop=True)
    for name in frame.columns.drop("value", errors="ignore"):
        codes, values = pd.factorize(frame[name], use_na_sentinel=False)
        texts = [as_text(x) for x in values]
        if name in ("output_type_id", "horizon"):  # 0.50 is 0.5
            texts = [
                as_text(float(x)) if "." in x and x.replace(".", "", 1).lstrip("-").isdigit() else x for x in texts
            ]
        frame[name] = pd.Series(texts, dtype=str).take(codes).to_numpy()
    return frame
