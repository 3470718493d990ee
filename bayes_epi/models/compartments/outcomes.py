"""Derived quantities of any compartment model: peaks and final sizes."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from bayes_epi.core.arrays import Curves, Floats
from bayes_epi.data import StreamKey
from bayes_epi.data.strata import group_name
from bayes_epi.models.compartments.arrays import Routes
from bayes_epi.priors import Dimension, Quantity
from bayes_epi.priors.dimensions import entry_name, groups

LAST = 2
"""Where the last fitted day stands among `days_needed`."""
BOOKKEEPING = ("recovered", "removed")
"""Streams that follow from the others, and so have no outcomes of their own."""

HORIZON, HORIZON_OF_PATHS = 30 * 365.0, 4 * 365.0
"""The days past the data for which the equations are followed, and a random path."""
_SETTLED = 1e-4
"""A total is final if it gains less than this share in the second half of the horizon; or of a shorter one, nothing."""
_KNOWN = {
    "R0": ("basic reproduction number", "R_0"),
    "R_t": ("reproduction number", "R_t"),
    "beta_star": ("β S / N: new cases a day for each active case", r"\beta^*(t)"),
    "incidence_14": ("cases in 14 days per 100,000", "C_{14}"),
    "herd_threshold": ("immune share at which R_t falls to 1", "h"),
    "attack_rate": ("share of those there at the end who have been infected", ""),
    "household_size": ("N over the active cases on day 0", "N/I_0"),
    "kappa0": ("susceptibles below which cases would fall without control", r"\kappa_0"),
    "gamma": ("rate of leaving I, per day", r"\gamma"),
}
INFECTED = Quantity("still_infected", "people who are infected on the last day, counted or not")
LAST_R_T = Quantity("R_t", "reproduction number on the last day", symbol="R_t")


def describe(name: str, parameter: Quantity | None = None) -> Quantity:
    """A series or derived quantity with its meaning, if it is a parameter's course or has a well-known name."""
    if parameter:
        return Quantity(name, parameter.about, symbol=parameter.symbol and f"{{{parameter.symbol}}}(t)")
    about, symbol = _KNOWN.get(name, ("", ""))
    return Quantity(name, about, symbol=symbol)


def days_needed(last: float, horizon: float) -> Floats:
    """Day 0, four days about the last, and two far beyond it."""
    return np.array([0, last - 0.5, last, last + 0.5, last + 1, last + horizon / 2, last + horizon])


def group_endings(dimensions: Sequence[Dimension]) -> dict[str, str]:
    """What ends the names of a group's quantities, by the group's name, for groups on any of these dimensions."""
    own = [each for each in dimensions if not isinstance(each, Routes)]
    subsets = (some for count in range(len(own)) for some in itertools.combinations(own, count + 1))
    return {group_name(group.values()): entry_name("", group) for some in subsets for group in groups(some)}


def peaks_and_final_sizes(
    curves: Curves, levels: Collection[str], peaks: Curves, days: Floats, dimensions: Sequence[Dimension]
) -> dict[Quantity, Floats]:
    """The `peaks` of active cases, and the final size of each total on `days_needed`, named with their labels."""

    every = group_endings(dimensions)

    def endings(stream: str) -> tuple[str, str]:
        group = StreamKey.of(stream).region
        return (every.get(group, f"_{group}"), f" in {group}") if group else ("", "")

    derived: dict[Quantity, Floats] = {}
    for name, peak in peaks.items():
        suffix, place = endings(name)
        day, height = np.where(peak[:, :1] < days[-2], peak, np.nan).T
        symbols = ("", "") if suffix else (r"t_\mathrm{peak}", r"I_\mathrm{peak}")
        about = f"day on which active cases peak{place}"
        derived[Quantity(f"peak_day{suffix}", about, symbol=symbols[0], is_day=True)] = day
        derived[Quantity(f"peak_active{suffix}", f"active cases at that peak{place}", symbol=symbols[1])] = height
    for name, curve in curves.items():
        kind, (suffix, place) = StreamKey.of(name).measure, endings(name)
        if name not in levels and kind not in BOOKKEEPING:
            symbol = {"cases": r"P_\infty", "deaths": r"D_\infty"}.get(name, "")
            is_final = np.abs(curve[:, -1] - curve[:, -2]) <= _SETTLED * (days[-1] >= HORIZON) * curve[:, -1]
            quantity = Quantity(f"final_{kind}{suffix}", f"final number of {kind}{place}", symbol=symbol, final_of=name)
            derived[quantity] = np.where(is_final, curve[:, -1], np.nan)
    return derived
