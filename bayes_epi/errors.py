"""What the package raises, and the wording that its messages share."""

import difflib
import json
import shlex
from collections.abc import Iterable, Mapping
from contextvars import ContextVar

ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
"""Whether messages are for a user of the command line, and so name flags and not Python arguments."""

_FLAGS = {"columns": "column", "covariates": "covariate", "levels": "level", "rates": "rate", "values": "set"}


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the value, the place and the remedy."""


class FitWarning(UserWarning):
    """A fit finished, but something about it should be known before it is trusted."""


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
