"""Read a job, from a TOML file or a dict, and check its keys and the kinds of their values."""

import datetime as dt
import numbers
import os
import re
import tomllib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Record
from bayes_epi.data import is_local
from bayes_epi.data.groups.matrices import contact_sources
from bayes_epi.data.groups.populations import population_table
from bayes_epi.errors import ON_COMMAND_LINE, InputError, listing, unknown
from bayes_epi.errors import option as as_written
from bayes_epi.models import Model
from bayes_epi.options.definitions import DataOptions, FitOptions, ModelOptions, SharingOptions
from bayes_epi.options.option import Option, options_of
from bayes_epi.options.ratios import SEQUENCE_NOISES, SeverityOptions, VariantOptions
from bayes_epi.priors import Fixed, Prior
from bayes_epi.results import interval_levels

_OPTIONS = {option.key: option for group in (DataOptions, ModelOptions, FitOptions) for option in options_of(group)}
OF_RATIOS = {
    option.key: option
    for group in (SeverityOptions, VariantOptions)
    for option in options_of(group)
    if option.key not in _OPTIONS
}
"""The options that only `severity` and `variants` take."""
_NOISES = tuple(dict.fromkeys(_OPTIONS["likelihood"].choices + SEQUENCE_NOISES))
_OPTIONS |= OF_RATIOS | {"likelihood": replace(_OPTIONS["likelihood"], choices=_NOISES)}
SETTINGS = {key: option for key, option in _OPTIONS.items() if key not in ("region", "sum")}
"""The options that a job, a model, a window and an override can each set."""

AXES = ("regions", "models", "windows")
_JOB_KEYS = ("data", *AXES, "sum", "overrides", "out", "interval", "quantities", "workers")
_SPELLINGS = {"region": "regions", "model": "models", "window": "windows", "override": "overrides"}
_SPELLINGS |= {option.argument: key for key, option in SETTINGS.items() if option.argument != key}
_INTERVAL, _WORKERS = Option("", "", name="interval", hint=float), Option("", "", name="workers", hint=int)
_COMMAND_ONLY = ("scheduler", "overwrite", "dry_run")
_KINDS: dict[type, tuple[Any, str]] = {
    str: ((str, dt.date), "text in quotes, or a date"),
    int: (numbers.Real, "a whole number"),
    float: (numbers.Real, "a number"),
    list: ((str, numbers.Real), "a value or a list of values"),
    dict: ((str, numbers.Real, dt.date, Prior, Fixed), "a table, such as {name = value}"),
}


@dataclass(frozen=True)
class Entry:
    """One of a job's models or windows: its name in tables and file names, and the settings that come with it."""

    name: str
    settings: Record
    model: Model | str = ""


@dataclass(frozen=True)
class Override:
    """Settings for some of the fits: those whose region, model and window are among any that `where` lists."""

    where: dict[str, list[str]]
    settings: Record


class Job:
    """A job, with its keys checked. `regions` is None for all, and empty for data that has no regions to choose."""

    def __init__(self, table: Mapping[str, Any], read: "_Reader") -> None:
        self.name, self.folder = read.name, read.folder
        own, self.settings = read.split(table, _JOB_KEYS)
        for key, example in (("data", '"cases.csv"'), ("models", '["gompertz"]')):
            if key not in own:
                raise InputError(f"There is no {key} key in {self.name}. Add one, such as: {key} = {example}")
        interval_levels(interval := read.value(_INTERVAL, own.get("interval", 0.95)))
        self.interval = float(interval)
        out = own.get("out", read.stem)
        self.out = None if out is None else read.path("out", out, "the name of a folder, in quotes")
        self.sources = [read.source(item) for item in read.items("data", own["data"])]
        regions = own.get("regions")
        self.regions = [] if regions is None else None if _is_all(regions) else read.names("regions", regions)
        self.sum: bool = read.value(_OPTIONS["sum"], own.get("sum", False))
        self.models = read.entries("models", own["models"], read.model)
        self.windows = read.entries("windows", own.get("windows", {}), read.window)
        self.overrides = [read.override(item) for item in read.items("overrides", own.get("overrides", []), True)]
        self.quantities = read.names("quantities", own["quantities"]) if "quantities" in own else []
        self.workers: int | None = read.value(_WORKERS, own["workers"]) if "workers" in own else None

    def settings_with(self, *layers: Record) -> Record:
        """Its settings, replaced by each layer's in turn: tables name by name, and priors and fixed values mutually."""
        merged: Record = {}
        for layer in (self.settings, *layers):
            for key, rival in (("prior", "fix"), ("fix", "prior")):
                if rival in merged:
                    merged[rival] = {name: x for name, x in merged[rival].items() if name not in layer.get(key, {})}
            for key, value in layer.items():
                merged[key] = merged.get(key, {}) | value if SETTINGS[_SPELLINGS.get(key, key)].kind is dict else value
        return merged


def read_job(job: str | os.PathLike[str] | Mapping[str, Any]) -> Job:
    """The job in a file, whose paths are relative to it, or in a dict with the same keys."""
    if isinstance(job, Mapping):
        return Job(job, _Reader(None, ""))
    if not isinstance(job, str | os.PathLike):
        raise InputError(f"A job is the path of a TOML file, or a dict with its keys, not a {type(job).__name__}.")
    path = Path(job)
    try:
        text = path.read_text(encoding="utf-8-sig")
        table = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"Cannot read the job file {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Give a TOML job file, saved as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct it there; text needs quotes.") from None
    return Job(table, _Reader(path, text))


class _Reader:
    """Checks a job's values. It keeps the file's text, so that an error can give its line."""

    def __init__(self, path: Path | None, text: str) -> None:
        self.lines, self.stem = text.split("\n"), path.stem if path else None
        self.name, self.folder = (str(path), path.parent) if path else ("the job", Path())

    def split(self, table: Any, own_keys: Collection[str], within: str = "") -> tuple[Record, Record]:
        """A table's own keys, and its settings, each under its keyword in Python."""
        if not isinstance(table, Mapping):
            raise self.wrong(within, table, "a list of tables, such as [{end = 2020-07-31}]")
        own: Record = {}
        settings: Record = {}
        for written, value in table.items():
            key = str(written).replace("-", "_")
            key = key if key in own_keys else _SPELLINGS.get(key, key)
            if key in own or (key in SETTINGS and SETTINGS[key].argument in settings):
                raise InputError(f"{key} is given twice {self.place(written)}, in two spellings. Keep one.")
            if value is None and (key in own_keys or key in SETTINGS):
                continue
            if key in own_keys:
                own[key] = value
            elif key in SETTINGS:
                settings[SETTINGS[key].argument] = self.value(SETTINGS[key], value)
            elif key in _COMMAND_ONLY:
                remedy = f"Give {as_written(key)} to {'the command' if ON_COMMAND_LINE.get() else 'batch'}."
                raise InputError(f"{written} {self.place(written)} is not part of a job. {remedy}")
            elif key in _JOB_KEYS:
                raise InputError(f"{written} {self.place(written)} is inside {within}. Move it to the top of the job.")
            else:
                raise unknown("key", written, [*own_keys, *SETTINGS], self.place(written))
        return own, settings

    def value(self, option: Option, value: Any) -> Any:
        """An option's value, if it is of the option's kind. A table may also be written as on the command line."""
        if option.kind is bool:
            if not isinstance(value, bool):
                raise self.wrong(option.name, value, "true or false")
            return value
        if option.key == "streams":
            return ",".join(self.names("streams", value))
        if option.key in ("strata", *SharingOptions.__annotations__):
            return self.names(option.key, value)
        if option.key == "contacts":
            named = [(name, self.table(option.key, source)) for name, source in contact_sources(value)]
            texts = all(isinstance(source, str | Path) for _, source in named)
            return [f"{name}=" * bool(name) + str(source) for name, source in named] if texts else value
        if option.key == "population" and (table := population_table(value, self.folder)) is not None:
            return self.table(option.key, table)
        kinds, words = _KINDS[option.kind]
        parts = [value]
        if option.kind is dict and isinstance(value, Mapping):
            parts = [part for item in value.values() for part in (item if isinstance(item, list) else [item])]
        elif option.kind is dict:
            parts, kinds = self.items(option.name, value, True), kinds if option.is_by_stream else str
        elif option.kind is list:
            by_region = option.key == "population" and isinstance(value, Mapping)
            parts = list(value.values()) if by_region else self.items(option.name, value)
        if not all(isinstance(part, kinds) and (option.kind is dict or type(part) is not bool) for part in parts):
            raise self.wrong(option.name, value, words)
        if option.kind is dict:
            value = dict(value) if isinstance(value, Mapping) else option.pairs(parts)
        for choice in value.values() if option.kind is dict else [value]:
            if option.choices and choice not in option.choices:
                raise unknown(f"value of {option.name}", choice, option.choices, self.place(option.name))
        return parts if option.kind is list and option.key != "population" else value

    def items(self, key: str, value: Any, may_be_empty: bool = False) -> list[Any]:
        """A list, of which a single value is the shortest."""
        is_many = isinstance(value, Sequence | pd.Index | pd.Series) and not isinstance(value, str)
        items = list(value) if is_many else [value]
        if not (items or may_be_empty):
            raise InputError(f"{key} {self.place(key)} is empty. List at least one.")
        return items

    def names(self, key: str, value: Any) -> list[str]:
        names = self.items(key, value)
        if not all(isinstance(name, str) and name.strip() for name in names):
            raise self.wrong(key, value, "a name in quotes, or a list of them")
        return list(dict.fromkeys(names))

    def source(self, item: Any) -> Any:
        if isinstance(item, pd.DataFrame) or (isinstance(item, str) and not is_local(item)):
            return item
        return self.path("data", item, "the name of a file in quotes, or a list of them")

    def table(self, key: str, item: Any) -> Any:
        """A file of sizes or contacts, or what Python gives in its place."""
        is_kept = isinstance(item, pd.DataFrame | pd.Series | np.ndarray | list)
        if is_kept or (isinstance(item, str) and not is_local(item)):
            return item
        return self.path(key, item, "the name of a file in quotes")

    def path(self, key: str, value: Any, wanted: str) -> Path:
        if not (isinstance(value, str | os.PathLike) and str(value) and "\0" not in str(value)):
            raise self.wrong(key, value, wanted)
        return self.folder / os.path.expanduser(value)  # noqa: PTH111

    def model(self, item: Any) -> Entry:
        own, settings = self.split(item if isinstance(item, Mapping) else {"model": item}, ("model", "name"), "models")
        model = own.get("model", own.get("name"))
        if not (isinstance(model, Model) or (isinstance(model, str) and model.strip())):
            raise self.wrong("models", item, 'a list of names, or of tables such as {model = "sir", name = "mine"}')
        default = model.name if isinstance(model, Model) else Path(model).stem
        return Entry(self.label(own.get("name", default)), settings, model)

    def window(self, item: Any) -> Entry:
        own, settings = self.split(item, ("name",), "windows")
        limits = [f"{word}-{settings[key]}" for key, word in (("start", "from"), ("end", "to")) if key in settings]
        return Entry(self.label(own["name"]) if "name" in own else "-".join(limits), settings)

    def label(self, name: Any) -> str:
        if not (isinstance(name, str) and name.strip()):
            raise self.wrong("name", name, "text in quotes")
        return name

    def entries(self, key: str, value: Any, read: Callable[[Any], Entry]) -> list[Entry]:
        entries = list(map(read, self.items(key, value)))
        names = [entry.name for entry in entries]
        if repeated := {name for name in names if names.count(name) > 1}:
            raise InputError(
                f"{key} {self.place(key)} holds {listing(map(repr, sorted(repeated)))} twice. "
                'Drop one, or make it a table with a name of its own: name = "..."'
            )
        return entries

    def override(self, item: Any) -> Override:
        own, settings = self.split(item, AXES, "overrides")
        if not own:
            raise InputError(
                f"An override {self.place('overrides')} does not say which fits it is for. "
                f"Give it one of: {listing(AXES)}."
            )
        return Override({key: self.names(key, names) for key, names in own.items() if not _is_all(names)}, settings)

    def wrong(self, key: str, value: Any, wanted: str) -> InputError:
        return InputError(f"{key} {self.place(key)} must be {wanted}, not {value!r}.")

    def place(self, key: object) -> str:
        """The file, and the lines on which a key is written."""
        word = re.escape(str(key).replace("-", "_")).replace("_", "[-_]")
        pattern = re.compile(rf"""^(?:[^#]*[{{,]|\s*\[*)\s*["']?{word}["']?\s*[=.\]]""")
        lines = [number for number, line in enumerate(self.lines, start=1) if pattern.search(line)]
        return f"in {self.name}" + (f", line {' or '.join(map(str, lines[:3]))}" if lines else "")


def _is_all(value: object) -> bool:
    return isinstance(value, str) and value == "all"
