"""The package's errors and warnings, and the wording that their messages share."""

import datetime as dt
import difflib
import json
import shlex
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextvars import ContextVar
from typing import Any, Literal, Self, get_args

ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
"""Whether messages are for a user of the command line, and so name flags and not Python arguments."""

_FLAGS = {"columns": "column", "covariates": "covariate", "levels": "level", "rates": "rate", "values": "set"}


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the value, the place and the remedy."""


SeriousKind = Literal[
    "not_converged", "rival_modes", "solver_failures", "incomplete_tail", "possible_mishap", "unsettled_nowcast",
    "misfit", "misfit_elsewhere", "narrow_intervals", "impossible_value", "deaths_above_cases", "name_clash",
    "conflict", "failed_filter",
]  # fmt: skip
"""The kinds of warning which say that the answer may be wrong, and not merely vague."""
AdvisoryKind = Literal[
    "reading", "fractions", "missing_reports", "mishap", "made_up_dates", "long_delays", "unchecked", "prior_conflict",
    "unbounded", "wide_interval", "draws_left_out", "assumption", "short_horizon", "failed", "not_scored",
    "unreliable_score", "miscalibrated", "extreme_statistic", "drifting_ratio", "other",
]  # fmt: skip
Kind = SeriousKind | AdvisoryKind


class Caution(str):
    """A warning: its text, with fields that say the same to a program. It compares and prints as its text.

    Attributes:
        kind: What it is about, such as "not_converged". The text may change between releases, and this does not.
        severity: "serious" if the answer may be wrong, and otherwise "advisory". It follows from the kind.
        streams: The streams that it concerns. Empty if it singles out none.
        dates: The first and the last date that it concerns. Empty if it singles out none.
    """

    kind: Kind
    severity: str
    streams: tuple[str, ...]
    dates: tuple[dt.date, ...]

    def __new__(
        cls, text: str, kind: Kind = "other", streams: Iterable[str] = (), dates: Iterable[dt.date] = ()
    ) -> Self:
        self, days = super().__new__(cls, text), sorted(dates)
        self.kind, self.severity = kind, "serious" if kind in get_args(SeriousKind) else "advisory"
        self.streams, self.dates = tuple(dict.fromkeys(map(str, streams))), (*days[:1], *days[-1:])
        return self

    @classmethod
    def of(cls, given: str | Mapping[str, Any], kind: Kind = "other") -> "Caution":
        """A warning as it is, or from its record, or from bare text, which is given this `kind`."""
        if isinstance(given, str):
            return given if isinstance(given, Caution) else cls(given, kind)
        caution = cls(given["text"], given["kind"], given["streams"], map(dt.date.fromisoformat, given["dates"]))
        caution.severity = given["severity"]  # A later release may have kinds that this one does not know.
        return caution

    def to_record(self) -> dict[str, Any]:
        """The text and the fields, as plain data."""
        fields = {"kind": self.kind, "severity": self.severity, "streams": list(self.streams)}
        return {"text": str(self), **fields, "dates": [date.isoformat() for date in self.dates]}

    def reworded(self, text: str) -> "Caution":
        """The same warning in other words."""
        return self.of(self.to_record() | {"text": text})


class FitWarning(UserWarning):
    """A fit finished, but something about it should be known before it is trusted."""

    @property
    def caution(self) -> Caution:
        """The warning, with its kind, severity, streams and dates."""
        return Caution.of(self.args[0])


def warn(cautions: Iterable[str], stacklevel: int = 2) -> None:
    """Raise each warning as a `FitWarning`, by default at the line that called the caller."""
    for caution in cautions:
        warnings.warn(caution, FitWarning, stacklevel=stacklevel + 1)


def option(argument: str, value: object = None) -> str:
    """An option as the caller writes it, for a message: ``start="first-death"``, or ``--start first-death``."""
    if not ON_COMMAND_LINE.get():
        text = repr(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False, default=str)
        return f"`{argument}`" if value is None else f"{argument}={text}"
    flag = _FLAGS.get(argument, argument).replace("_", "-")
    if value is None or isinstance(value, bool):
        return f"--no-{flag}" if value is False else f"--{flag}"
    texts = [f"{name}={x}" for name, x in value.items()] if isinstance(value, Mapping) else [str(value)]
    return " ".join(f"--{flag} {shlex.quote(text)}" for text in texts)


def column_option(role: str, header: str = "HEADER") -> str:
    """How the caller names the column for a role, for a message."""
    return option("columns", {role: header})


def phrased(python: str, command_line: str) -> str:
    """Whichever of two wordings suits the caller, where they differ by more than an option's name."""
    return command_line if ON_COMMAND_LINE.get() else python


def listing(names: Iterable[object], most: int = 20) -> str:
    """Join names with commas, cutting a long list short."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def unknown(kind: str, name: object, known: Iterable[str], place: str = "") -> InputError:
    """The error for a name that is not among the known ones, with near misses first."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    close = [folded[match] for match in difflib.get_close_matches(str(name).casefold(), folded, n=3)]
    hint = f" Did you mean {' or '.join(map(repr, close))}?" if close else ""
    remedy = f" Choose from: {listing(choices)}." if choices else " There are none to choose from."
    return InputError(f"Unknown {kind} {name!r}{f' {place}' if place else ''}.{hint}{remedy}")


def check_known(kind: str, names: Iterable[object], known: Collection[str], place: str = "") -> None:
    """Refuse the first of some names that is not among the known ones."""
    for name in names:
        if not (isinstance(name, str) and name in known):
            raise unknown(kind, name, dict.fromkeys(filter(None, known)), place)
