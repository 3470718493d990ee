"""A stream's values as text, in its own units."""

from collections.abc import Sequence

import numpy as np

from bayes_epi.data.streams import CONCENTRATION, SHARE, Stream


def amount_text(stream: Stream, value: float) -> str:
    """A count as a whole number, a share with trials as a percentage, and any other value to three digits."""
    if stream.trials is not None:
        return f"{_three_digits(100 * value)}%"
    if not stream.signal or 100 <= abs(value) < 1e7:
        return f"{value:,.0f}" if abs(value) < 1e12 else f"{value:.2e}"
    return _three_digits(value)


def amount_texts(stream: Stream, values: Sequence[float]) -> list[str]:
    """Each of some values as `amount_text` gives it."""
    return [amount_text(stream, value) for value in values]


def level_noun(measure: str, stream: Stream) -> str:
    """What a level is called in a sentence."""
    if stream.signal == SHARE and measure in ("cases", "deaths", "admissions"):
        return "share positive" if measure == "cases" else f"share of {measure}"
    if stream.signal == CONCENTRATION and measure == "cases":
        return "concentration"
    return {"active": "active cases", "immune": "share immune" if stream.signal else "immune"}.get(measure, measure)


def _three_digits(value: float) -> str:
    if value and not 1e-4 <= abs(value) < 1e3:
        return f"{value:.2e}"
    return np.format_float_positional(value, 3, unique=False, fractional=False, trim="k").rstrip(".") if value else "0"
