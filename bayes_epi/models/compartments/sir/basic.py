"""The SIR model, which the rest of the family varies."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from bayes_epi.core.arrays import Floats, Record, Values
from bayes_epi.core.specifications import chosen
from bayes_epi.data import Data
from bayes_epi.models.compartments.columns import DrivenModel
from bayes_epi.models.compartments.declaration import Text
from bayes_epi.models.compartments.outcomes import describe
from bayes_epi.models.compartments.sir.coordinates import Depletion, Ridge, StraightSpace
from bayes_epi.models.compartments.sir.initial_conditions import (
    ANY_SIZE,
    STARTS,
    InitialConditions,
    initial_conditions,
    with_short_lead,
)
from bayes_epi.models.compartments.sir.initial_values import aligned_lead, initial_values
from bayes_epi.models.protocols import PopulationBound
from bayes_epi.models.rates.base import Shape, Shapes
from bayes_epi.models.rates.shapes import Constant, Decay
from bayes_epi.priors import Beta, Fixed, LogNormal, Parameter, Prior, Priors, Quantity, Space, Uniform, brief

_ATTACK_RATE = Quantity("attack_rate", "share of N that is infected in the end", symbol="z")
_FATALITY = Parameter("fatality", "share that dies", symbol="f", default=Beta(1, 4), flat=Uniform(0, 1), domain=(0, 1))
DETECTION = Parameter("detection", "share of true cases that is reported", symbol="k", default=Fixed(1), domain=(0, 1))


def rate(name: str, about: str, symbol: str, median: float, spread: float) -> Parameter:
    """A rate per day, with a log-normal prior."""
    return Parameter(name, f"{about} per day", symbol=symbol, default=LogNormal(median, spread), flat=Uniform(0, 10))


def stated(prior: Prior | Fixed) -> str:
    """A prior or a fixed value, in words."""
    return f"fixed at {prior.value:g}" if isinstance(prior, Fixed) else f"known mainly by its prior, {brief(prior)}"


def detected(priors: Priors, name: str = "detection") -> str:
    """The assumption about `detection`, in words."""
    if priors[name] != Fixed(1):
        return f"the share of cases detected is {stated(priors[name])}"
    is_scaled = any(other.startswith("ascertainment_") for other in priors)
    return "every infection is one of the model's cases" if is_scaled else "every infection is counted"


class SIR(DrivenModel, PopulationBound):
    """One wave in an effective population N, which is fitted.

    S' = −β S I / N, I' = β S I / N − γ I and R' = γ I. Cases are I + R, active cases I, and deaths a share
    `fatality` of R. Reports are a share `detection` of the true counts, in which N is given.

    After Cabo Bizet and Mayorga Peña, on time-dependent and time-independent SIR models for five countries, and
    Cabo Montes de Oca and Cabo Bizet, *On the dynamics of the contagious rate under isolation measures*.

    Args:
        start: "one-case": one true case, `lead` days before day 0. "fitted": a fitted number of active cases on
            day 0. "reported": the counts reported on day 0.
        deaths: What deaths are a share of: "removed" or "cases".
        rates: A shape for any rate, such as ``{"beta": "steps(changes=2)"}``.
    """

    name = "sir"
    reports: tuple[str, ...] = ("cases", "deaths", "recovered", "removed", "active")
    is_under_way = True
    decay_names: ClassVar = {"beta": ("beta0", "b0")}
    has_whole_population: ClassVar[bool] = False
    default_start: ClassVar[str] = "one-case"

    def __init__(self, *, start: str | None = None, deaths: str = "removed", rates: Shapes | None = None) -> None:
        super().__init__(rates=rates)
        self.start = chosen("start", start or self.default_start, STARTS)
        self.deaths = chosen("deaths", deaths, ("removed", "cases"))

    def options(self) -> Record:
        return {"start": self.start, "deaths": self.deaths} | super().options()

    def default_streams(self, data: Data) -> tuple[str, ...]:
        """Cases, and how they end: by deaths and recoveries, or else by removals, or else as active cases."""
        have = [stream for stream in super().default_streams(data) if stream in data.streams]
        if "removed" in have and not {"deaths", "recovered"} <= set(have):
            have = [stream for stream in have if stream not in ("deaths", "recovered")]
        elif "removed" in have:
            have.remove("removed")
        if "cases" in have and {"recovered", "removed"} & set(have):
            have = [stream for stream in have if stream != "active"]
        return tuple(have)

    def default_shapes(self) -> dict[str, Shape]:
        return dict.fromkeys(("beta", "gamma", "fatality"), Constant())

    def declare(self) -> tuple[list[Parameter], Text]:
        initial = self.beginning()
        text = Text(
            {"I": initial.infected, "R": initial.removed, "S": "N - I - R", "C": "detection * (I + R)"},
            {
                "infection": "S -> I: beta / N * S * I",
                "removal": "I -> R: gamma * I",
                "reporting": "-> C: detection * infection",
            },
            {"cases": "C", "recovered": "detection * R", "removed": "detection * R", "active": "detection * I"},
            series={"beta": "beta", "R_t": "beta * S / (gamma * N)", "beta_star": "beta * S / N"},
            derived={"R0": "beta / gamma", "herd_threshold": "max(1 - gamma / beta, 0)"},
            start=initial.day,
        )
        parameters = [
            rate("beta", "transmission rate", r"\beta", 0.2, 1.2),
            rate("gamma", "rate of leaving I", r"\gamma", 0.1, 1),
            self._population(),
            *initial.parameters,
            DETECTION,
        ]
        if "deaths" in self.streams:
            is_of_cases = self.deaths == "cases"
            first = "fatality * C" if is_of_cases and self.start == "one-case" else initial.deaths
            text.compartments["D"] = first
            text.flows["dying"] = f"-> D: fatality * {'reporting' if is_of_cases else 'detection * removal'}"
            recovered = "max(detection * R - D, 0)" if is_of_cases else "detection * R - D"
            text.reports = {"cases": "C", "deaths": "D"} | text.reports | {"recovered": recovered}
            parameters.append(_FATALITY)
        return parameters, text

    def parameters(self) -> list[Parameter]:
        parameters = super().parameters()
        return with_short_lead(parameters, self.data, self.streams) if self.chance else parameters

    def beginning(self) -> InitialConditions:
        """The initial conditions: the starting day and counts, as formulas of their own parameters."""
        return initial_conditions(self.start, self.data, "deaths" in self.streams)

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        derived = super().derive(values)
        final = next(column for quantity, column in derived.items() if quantity.name == "final_cases")
        share = final / (values["detection"] * values["N"])
        # With births, more than N can be infected in the end, and that is no share of N.
        return derived | {_ATTACK_RATE: np.where(share < 1.001, np.minimum(share, 1), np.nan)}

    def ceilings(self) -> dict[str, float | None]:
        return {"N": self.data.population}

    def assumptions(self, priors: Priors) -> list[str]:
        clauses = [detected(priors)] + ["R_t and peaks are dated by report"] * (not self.lag)
        name = next((name for name in ("gamma", "gamma0") if name in priors), "")
        if name and (isinstance(priors[name], Fixed) or not {"recovered", "removed", "active"} & set(self.streams)):
            clauses.append(f"R0 and R_t rest on {name}, which is {stated(priors[name])}")
        if any(rate.shape != Constant() for name, rate in self.rates.items() if name != "fatality"):
            clauses.append(f"R0 is that of {'the first case' if self.start == 'one-case' else 'day 0'}")
        return clauses + super().assumptions(priors)

    def series(self, values: Values, days: Floats) -> dict[Quantity, Floats]:
        grid = np.unique(np.hstack([days - 14, 0, days]))
        cases = np.maximum(self._evaluate(values, grid, {"cases": self._reports["cases"]})["cases"], 0)
        if self.start != "one-case" and "cases" in self.data and self.data["cases"].days[0] < 0:
            # The model knows nothing of the days before it starts, and the reports do.
            reports, earlier = self.data["cases"], grid < 0
            since = reports.total_on(0) - np.interp(grid[earlier], reports.days, reports.totals)
            cases[:, earlier] = cases[:, grid == 0] - since
        fortnight = cases[:, grid.searchsorted(days)] - cases[:, grid.searchsorted(days - 14)]
        quantity = describe("incidence_14")
        quantity = quantity if self.data.population else replace(quantity, about=f"{quantity.about} of N")
        incidence = 1e5 * fortnight / (self.data.population or values["N"][:, None])
        return super().series(values, days) | {quantity: incidence}

    @np.errstate(all="ignore")
    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        if not all(stream in self.data for stream in self.streams):
            return super().guess(values, rng)
        guesses = initial_values(self, values, rng, whole_population=self.has_whole_population, deaths_of=self.deaths)
        return guesses | (aligned_lead(self, {**values, **guesses}) if "lead" in values else {})

    def space(self, parameters: Sequence[Parameter], priors: Priors) -> Space:
        return StraightSpace(parameters, priors, self.rates.values(), self.ridges())

    def ridges(self) -> list[Ridge]:
        """The posterior's ridges between β and γ."""
        beta, gamma = self.rates["beta"], "gamma" if "gamma" in self.rates else "gamma0"
        onset = "onset" if "onset" in self.rates else ""
        if beta.shape == Constant():
            return [Ridge(gamma, ["beta"], onset, size="N", lead="lead", middle=self.span / 2)]
        has_recoveries = bool({"recovered", "removed", "active"}.intersection(self.streams))
        if beta.shape.baseline == Decay():
            return [] if has_recoveries else [Ridge(gamma, ["beta0"], onset, decay="b0")]
        if has_recoveries and gamma not in [parameter.name for parameter in self.parameters()]:
            gamma = ""
        levels = [name for name in beta.levels if name != "beta0"] or ["beta0"]
        ridge = Ridge(gamma, levels, onset, is_changing=len(beta.levels) > 1, has_recoveries=has_recoveries)
        if "cases" not in self.streams or "cases" not in self.data:
            return [ridge]
        days, reports = np.linspace(0, self.span, 200), self.data["cases"]
        cases = beta.weights(levels, days) @ np.interp(days, reports.days, reports.totals)
        return [ridge._replace(depletion=Depletion("N", "detection", cases))]

    def _population(self) -> Parameter:
        largest = max(self.first_and_last(stream)[1] for stream in self.streams or ("cases",))
        largest *= 30 if self.streams == ("deaths",) else 1
        if not self.has_whole_population:
            return Parameter("N", "effective population", symbol="N", default=LogNormal(3 * largest, 2), flat=ANY_SIZE)
        if self.data.population:
            return Parameter("N", "whole population", symbol="N", default=Fixed(self.data.population))
        about = "whole population; fixed if the population is given"
        return Parameter("N", about, symbol="N", default=LogNormal(300 * largest, 1.5), flat=ANY_SIZE)
