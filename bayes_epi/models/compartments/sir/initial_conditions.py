"""Initial conditions of the SIR family: the day on which an outbreak starts, and the counts on that day."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from bayes_epi.data import Data
from bayes_epi.priors import Fixed, LogNormal, Parameter, Uniform

STARTS = ("one-case", "fitted", "reported")
ANY_SIZE = Uniform(0, 1e10)
_FEW = 100
"""Fewer reported cases than this say little about how many there were."""


class InitialConditions(NamedTuple):
    """Parameters, and from them formulas for the starting day, the true counts of I and R, and the reported deaths."""

    parameters: list[Parameter]
    day: str
    infected: str
    removed: str
    deaths: str


def initial_conditions(kind: str, data: Data, with_deaths: bool) -> InitialConditions:
    """The initial conditions for one of the `STARTS`. Active cases that are not reported on day 0 are fitted."""
    if kind == "one-case":
        about = "days from the first true case to day 0"
        lead = Parameter("lead", about, symbol="t_0", default=LogNormal(30, 1.2), flat=Uniform(0, 1000))
        return InitialConditions([lead], "-lead", "1", "0", "0")

    active, about = on_day_0(data, "active"), "active cases on day 0"
    if kind == "reported" and active > 0:
        parameters = [Parameter("active_0", about, symbol="I_0", default=Fixed(active))]
    else:
        typical = typical_active(data)
        prior = LogNormal(typical, 2 if typical < _FEW else 1)
        parameters = [Parameter("active_0", about, symbol="I_0", default=prior, flat=ANY_SIZE)]
    totals = {"cases": on_day_0(data, "cases") or active + on_day_0(data, "removed")}
    totals |= {"deaths": on_day_0(data, "deaths")} if with_deaths else {}
    parameters += [Parameter(f"{name}_0", f"total {name} on day 0", default=Fixed(n)) for name, n in totals.items()]
    deaths = "deaths_0" if with_deaths else "0"
    removed = f"max(cases_0 - active_0, {deaths}) / detection"
    return InitialConditions(parameters, "0", "active_0 / detection", removed, deaths)


def with_short_lead(parameters: list[Parameter], data: Data, streams: Sequence[str]) -> list[Parameter]:
    """With the prior of `lead` that suits a small outbreak: days, and more the more there were by day 0.

    The days before the first report are unobserved, so a long lead lets many who were at risk fall ill unseen.
    """
    so_far = max([1.0, *(on_day_0(data, stream) for stream in streams)])
    prior = LogNormal(round(2 * (1 + math.log(so_far)), 1), 1)
    return [replace(each, default=prior) if each.name == "lead" else each for each in parameters]


def on_day_0(data: Data, stream: str) -> float:
    """A stream's total or level on day 0; or 0 if its reports do not reach that day."""
    is_covered = stream in data and data[stream].days[0] <= 0 <= data[stream].days[-1]
    return max(data[stream].total_on(0), 0.0) if is_covered else 0.0


def typical_active(data: Data) -> float:
    """Roughly how many cases are active on day 0: as reported, or else those of the two weeks around it."""
    nearby = data["cases"].total_on(7) - data["cases"].total_on(-7) if "cases" in data else 0.0
    return max(on_day_0(data, "active") or nearby, 1.0)
