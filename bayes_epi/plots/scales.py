"""The axis of one quantity in a corner plot: its label and unit, its limits, and ticks that fit."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator

from bayes_epi.core.arrays import Floats
from bayes_epi.plots.selection import is_skewed
from bayes_epi.plots.style import label, short_number
from bayes_epi.priors import Quantity
from bayes_epi.results import CENTURY, Result

_UNITS = {
    r"^(change in )?log |^share |^how ": "",
    r"^new (cases|deaths|infections) (a day|on the last day)": r"\1 a day",
    r"\bper day\b": "per day",
    r"^(mean )?days |\bin days\b": "days",
    r"^(?:final number of|total|(?:most )?active) (cases|deaths)\b": r"\1",
    r"^(cases|deaths) (on|at)\b": r"\1",
    r"^(effective|whole) population": "people",
}
_LETTER = 0.62
"""The width of a digit, over the size of its font."""


def unit(quantity: Quantity) -> str:
    """The unit that a quantity's description names, if any."""
    found = ((re.search(pattern, quantity.about), words) for pattern, words in _UNITS.items())
    return next((match.expand(words) for match, words in found if match), "")


def extent(draws: Floats) -> tuple[float, float]:
    """The range of the draws, less any stragglers far beyond the rest."""
    least, low, high, most = np.quantile(draws, [0, 0.002, 0.998, 1])
    margin = 0.12 * (high - low) or np.inf
    return max(least, low - margin), min(most, high + margin)


class Scale:
    """One quantity's axis, which holds every fit's draws and any marked value. Days are those of `fit`."""

    def __init__(self, fit: Result, name: str, columns: Sequence[Floats], mark: float | None) -> None:
        self.quantity, self.mark, self._fit = fit.quantities[name], mark, fit
        marks = [] if mark is None else [mark]
        medians = [np.median(column) for column in columns]
        is_wide = any(map(is_skewed, columns)) or max(medians) > 10 * min(medians)
        self.is_log = bool(is_wide and min([*map(np.min, columns), *marks]) > 0)
        self.kind = "log" if self.is_log else "linear"
        ends = np.array([extent(self.forward(column)) for column in columns])
        margin = 0.06 * np.ptp(ends)
        shown = np.hstack([ends.ravel(), *(self.forward(np.array(marks)) + side for side in (-margin, margin))])
        self.limits = self.back(np.array([shown.min(), shown.max()]))
        is_near = np.abs(self.limits).max() < CENTURY and np.ptp(self.limits) > 1.5
        self.is_dated = self.quantity.is_day and fit.data.has_calendar and is_near and not self.is_log

    def forward(self, values: Floats) -> Floats:
        """Values as distances along the axis."""
        return np.log(values) if self.is_log else values

    def back(self, distances: Floats) -> Floats:
        """The inverse of `forward`."""
        return np.exp(distances) if self.is_log else distances

    def label(self, letters: float) -> str:
        """The symbol and the unit, on two lines if one has no room for so many letters."""
        data, words = self._fit.data, unit(self.quantity)
        if self.is_dated:
            words = "\N{EN DASH}".join(dict.fromkeys(str(data.date(day).year) for day in self.limits))
        elif self.quantity.is_day:
            words = f"days from\n{data.label(0)}"
        elif self._fit.model.units and words.startswith(("cases", "deaths")):
            words = ""  # a normalised fit has some counts in units of its own
        length = len(words) + 3 + (4 if self.quantity.symbol else len(self.quantity.name))
        joint = " " if length <= letters else "\n"
        return label(self.quantity) + (f"{joint}({words})" if words else "")

    def set_ticks(self, axis: Axis, ems: float, is_labelled: bool) -> None:
        """Tick an axis that is `ems` font sizes long: with level labels if two or more fit, or else slanted."""
        for most in (4, 3, 2):
            ticks, places = self._ticks(most)
            texts = [self.text(tick) for tick in ticks]
            room = ems * np.diff([-places[0], *places, 2 - places[-1]]).min() if len(ticks) else ems
            if is_level := len(ticks) > 1 and _LETTER * (max(map(len, texts)) + 0.5) <= room:
                break
        else:
            ticks = self._ticks(3)[0]
            texts = [self.text(tick) for tick in ticks]
        axis.set_ticks(ticks, texts if is_labelled else [""] * len(ticks))
        axis.set_ticks([], minor=True)
        if axis.axis_name == "x" and not is_level and len(ticks) > 1:  # type: ignore[attr-defined]
            for text in axis.get_ticklabels():
                text.set(rotation=45, ha="right", rotation_mode="anchor")

    def _ticks(self, most: int) -> tuple[Floats, Floats]:
        """Up to so many round values that keep clear of the ends, and how far along the axis each lies."""
        (low, high), (start, end) = self.limits, self.forward(self.limits)
        inner = self.back(start + (end - start) * np.array([0.1, 0.9]))
        if self.is_log and high > 8 * low:
            locator = LogLocator(subs=(1,) if high > 300 * low else (1, 3), numticks=99)
            ticks = np.asarray(locator.tick_values(low, high))
        else:
            steps = [1, 2, 5, 10] if self.is_dated else [1, 2, 3, 4, 5, 10]
            ticks = np.asarray(MaxNLocator(most, steps=steps, integer=self.is_dated).tick_values(*inner))
        ticks = ticks[(inner[0] <= ticks) & (ticks <= inner[1])]
        ticks = ticks[:: max(-(-len(ticks) // most), 1)]
        return ticks, (self.forward(ticks) - start) / (end - start)

    def text(self, tick: float) -> str:
        """A value in few letters: a day as its date."""
        if not self.is_dated:
            return short_number(tick)
        date = self._fit.data.date(tick)
        return f"{date:%b %Y}" if np.ptp(self.limits) > 365 else f"{date.day} {date:%b}"
