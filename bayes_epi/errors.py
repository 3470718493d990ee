"""What the package raises, and the wording that its messages share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the value, the place and the remedy."""


class FitWarning(UserWarning):
    """A fit finished, but something about it should be known before it is trusted."""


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
