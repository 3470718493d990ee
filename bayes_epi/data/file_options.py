"""The options that tell the reader how to parse files, validated."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bayes_epi.core.specifications import positive
from bayes_epi.data.series import DAY_ZERO, LEVELS, parse_date
from bayes_epi.data.signals import TRIALS
from bayes_epi.errors import InputError, check_known, option, unknown
from bayes_epi.options.definitions import FileOptions
from bayes_epi.options.option import options_of

REPORT_ROLES = ("as_of", "report_date", "delay")
"""The roles of a column that says when each row became known."""


@dataclass(frozen=True)
class ReadOptions:
    """The file options, checked. `bayes_epi.read` describes them."""

    columns: dict[str, str]
    where: dict[str, str]
    levels: frozenset[str]
    missing: frozenset[str]
    day_zero: dt.date
    covariates: tuple[str, ...]
    detection_limit: dict[str, float]
    strata: tuple[str, ...] = ()
    counts: str | None = None
    dates: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    as_of: dt.date | None = None

    @classmethod
    def given(cls, options: Mapping[str, Any]) -> Self:
        """From the arguments that were given."""
        known = {each.argument: each for each in options_of(FileOptions)}
        values: dict[str, Any] = {}
        for name, value in options.items():
            check_known("option", [name], known, "for reading files")
            if known[name].choices and value not in known[name].choices:
                raise unknown(f"value of {option(name)}", value, known[name].choices)
            if known[name].kind is dict and not isinstance(value, Mapping):
                raise InputError(f"{name} takes a dict of {known[name].metavar}, not {value!r}.")
            values[name] = value if known[name].kind is not str else str(value)
        columns = {str(role).strip().lower(): str(header) for role, header in values.get("columns", {}).items()}
        trials = {str(name).strip().lower(): str(header) for name, header in values.pop("trials", {}).items()}
        columns |= {name + TRIALS: header for name, header in trials.items()}
        limits = values.get("detection_limit", {}).items()
        if bad := [role for role in columns if not re.fullmatch(r"[^\W\d][\w-]*", role)]:
            remedy = "Use date, region or a name such as cases."
            raise InputError(f"{bad[0]!r} in {option('columns')} is not a role. {remedy}")
        parsed: dict[str, Any] = {
            "columns": columns,
            "detection_limit": {
                str(name).strip().lower(): positive(x, f"The detection limit of {name}") for name, x in limits
            },
            "where": {str(header): str(value) for header, value in values.get("where", {}).items()},
            "levels": LEVELS | {str(name).lower() for name in several(values.get("levels"))},
            "missing": frozenset(str(mark).strip().casefold() for mark in several(values.get("missing"))),
            "covariates": tuple(dict.fromkeys(str(name).strip() for name in several(values.get("covariates")))),
            "strata": tuple(dict.fromkeys(str(name).strip() for name in several(values.get("strata")))),
            "day_zero": parse_date(options.get("day_zero", DAY_ZERO)),
            "as_of": parse_date(options["as_of"]) if "as_of" in options else None,
        }
        return cls(**values | parsed)

    @property
    def last_day(self) -> float:
        """`as_of` as an ordinal day, or infinity without one."""
        return float(self.as_of.toordinal()) if self.as_of else np.inf

    @property
    def streams(self) -> dict[str, str]:
        """The header that the user gave for each stream."""
        others = ("date", "region", "population", *REPORT_ROLES)
        return {role: header for role, header in self.columns.items() if role not in others}


def several(value: Any) -> list[Any]:
    """A repeatable option as a list, be it None, one value or many."""
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return np.ravel(value).tolist() if isinstance(value, np.ndarray) else list(value)
    return [] if value is None else [value]
