"""`sir-spline`: the model for many waves, and for forecasts. `docs/spline.md` gives its equations."""

import math

import numpy as np

from bayes_epi.blocks import Spline
from bayes_epi.blocks.convolution import geometric_stages
from bayes_epi.core.arrays import Curves, Floats, Record, Values
from bayes_epi.core.specifications import chosen, whole_number
from bayes_epi.errors import option
from bayes_epi.models.base import GROWTH_RATE
from bayes_epi.models.compartments.outcomes import LAST_R_T, describe
from bayes_epi.models.compartments.sir.basic import DETECTION, stated
from bayes_epi.models.incidence import extrapolation, initial_values, prevalence
from bayes_epi.models.incidence.base import IncidenceModel, on_days
from bayes_epi.models.protocols import Compartmental
from bayes_epi.priors import Fixed, LogNormal, Normal, Parameter, Priors, Quantity, Uniform

_PERSISTENCE = 0.75
_FATALITY_PERSISTENCE = 0.7
_FATALITY_SPACING = 14
_UNLIMITED = 1e12
"""The population where none is known: so large that it never runs short."""

_BETA = Quantity("beta", "transmission rate, per day", symbol=r"\beta(t)")
_FATALITY = Quantity("fatality", "deaths for each case reported a delay before", symbol="f(t)")


class SIRSpline(IncidenceModel, Compartmental):
    """SIR with a free, smooth transmission rate: for series with many waves, and for forecasts.

    Log incidence is a spline, from which I, S, β(t) and R_t follow. Deaths trail cases by a fitted delay, at a
    fatality ratio that drifts.

    Args:
        spacing: Days between the knots of incidence. By default 7, or two reporting intervals if that is longer.
        opening: The total before a file's first report. "traced", the default: traced back from that report at the
            first rate of new counts. "held": that report's own total, which counts it twice.
    """

    name = "sir-spline"
    read_off_counts = ("history", "incidence", "splines")
    is_flexible = has_random_future = True

    def __init__(self, *, spacing: int | None = None, opening: str | None = None) -> None:
        self.spacing = None if spacing is None else whole_number(spacing, "spacing", 2, 100_000)
        self.opening = chosen("opening", opening or "traced", ("traced", "held"))

    def options(self) -> Record:
        spacing = {} if self.spacing is None else {"spacing": self.spacing}
        return spacing | ({"opening": self.opening} if self.opening == "held" else {})

    def prepare(self) -> None:
        super().prepare()
        if self.opening == "held":
            self.before |= {name: self.data[name].total_on(self.first - 1) for name in self.before if name in self.data}
        self.lead = "cases" if "cases" in self.streams else "deaths"
        reported = self.lead in self.data
        period = np.median(np.diff(self.data[self.lead].days)) if reported else 1
        spacing = self.spacing or max(7, 2 * round(period))
        self.history = initial_values.history(self.data[self.lead], self.first, self.unit) if reported else np.zeros(14)
        level = Normal(np.log(self.history[-7:].mean() + self.unit), 3)
        days, about = (self.first, self.last), f"log of daily {self.lead}"
        self.incidence = Spline("log_incidence", about, *days, spacing, level, _PERSISTENCE)
        self.splines = {"roughness": self.incidence}
        if len(self.streams) > 1:
            spacing, about = max(_FATALITY_SPACING, spacing), "log of deaths a case"
            self.fatality = Spline("log_fatality", about, *days, spacing, Normal(-4, 2), _FATALITY_PERSISTENCE)
            self.splines["fatality_roughness"] = self.fatality

    def parameters(self) -> list[Parameter]:
        parameters = [
            Parameter("gamma", "rate of leaving I: one over the generation time", symbol=r"\gamma", default=Fixed(0.2)),
            Parameter("N", "whole population", symbol="N", default=Fixed(self.data.population or _UNLIMITED)),
            DETECTION,
            Parameter("roughness", "scale of the weekly shocks to the growth of incidence", default=Fixed(0.1)),
        ]
        if len(self.streams) > 1:
            about, delay = "mean days from a case's report to a death's", LogNormal(14, 0.3)
            parameters += [
                Parameter("delay", about, symbol=r"\tau_D", default=delay, flat=Uniform(0, 60), is_informed=True),
                Parameter("fatality_roughness", "the same scale for the fatality ratio", default=Fixed(0.06)),
            ]
        return parameters + [parameter for spline in self.splines.values() for parameter in spline.parameters()]

    def assumptions(self, priors: Priors) -> list[str]:
        gamma = priors["gamma"]
        mean = f"of {1 / gamma.value:.3g} days" if isinstance(gamma, Fixed) and gamma.value else "of 1 / gamma"
        dated = "by the model's events, before the delay" if self.lag else f"by the reports of {self.lead}"
        return [
            f"R_t rests on an exponential generation time with a mean {mean} (gamma is {stated(gamma)})",
            f"R_t is dated {dated}" + ", which lag infection" * (not self.lag),
        ]

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        days, count = np.arange(self.first, self.last + 1.0), len(values["roughness"])
        counts = {name: initial_values.daily_counts(self.data[name], days) for name in self.streams}
        levels = {self.incidence: initial_values.log_levels(counts[self.lead], days, self.incidence.knots, self.unit)}
        if len(self.streams) > 1:
            nearby = np.exp(-np.abs(self.fatality.knots[:, None] - days) / 14)
            lagged = np.interp(days - 10, days, counts["cases"])
            levels[self.fatality] = np.log(
                (nearby @ counts["deaths"] + 0.5 * self.unit) / (nearby @ lagged + 25 * self.unit)
            )
        return {
            name: level + rng.normal(0, 0.03, count)
            for spline, row in levels.items()
            for name, level in zip(spline.names, row, strict=True)
        }

    def daily_counts(self, values: Values, days: Floats, rng: np.random.Generator | None) -> Curves:
        incidence, fatality = self._courses(values, days[-1], rng)
        if fatality is None:
            return {self.lead: incidence}
        return {"cases": incidence, "deaths": fatality * geometric_stages(incidence, values["delay"], self.history)}

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        logs = self.incidence(values)
        incidence = np.exp(logs)
        levels = prevalence.active(incidence, values["gamma"])
        ratio = prevalence.reproduction(incidence[:, -1:], levels[:, -2:])[:, 0]
        derived = {LAST_R_T: ratio}
        if len(self.streams) > 1:
            last = Quantity("fatality", "deaths for each case, on the last day", symbol="f")
            derived[last] = np.exp(self.fatality(values)[:, -1])
        return derived | {GROWTH_RATE: logs[:, -1] - logs[:, -2]}

    def series(self, values: Values, days: Floats) -> dict[Quantity, Floats]:
        incidence, fatality = self._courses(values, days[-1])
        gamma = self.under_changes("gamma", values["gamma"][:, None], self._days_of(incidence))
        ratio = prevalence.reproduction(incidence, prevalence.active(incidence, gamma))
        daily = {describe("R_t"): ratio, describe("beta_star"): gamma * ratio}
        if self.lead == "cases":
            cases = self.before["cases"] + incidence.cumsum(axis=1)
            susceptible = 1 - cases / (values["detection"] * values["N"])[:, None]
            daily = {_BETA: gamma * ratio / np.where(susceptible > 0, susceptible, np.nan)} | daily
        if fatality is not None:
            daily[_FATALITY] = fatality
        if self.lead == "cases" and self.data.population:
            totals = np.hstack([np.tile(self.history[-14:], (len(cases), 1)), incidence]).cumsum(axis=1)
            daily[describe("incidence_14")] = 1e5 * (totals[:, 14:] - totals[:, :-14]) / self.data.population
        return {quantity: on_days(curve, self.first, days) for quantity, curve in daily.items()}

    def compartments(self, values: Values, days: Floats) -> Curves:
        if self.lead != "cases":
            return {}
        incidence = self._courses(values, days[-1])[0] / values["detection"][:, None]
        ever = (self.before["cases"] / values["detection"])[:, None] + incidence.cumsum(axis=1)
        gamma = self.under_changes("gamma", values["gamma"][:, None], self._days_of(incidence))
        infected = np.minimum(prevalence.active(incidence, gamma)[:, 1:], ever)
        counts = {"I": infected, "R": ever - infected}
        if (values["N"] < _UNLIMITED).all():
            counts = {"S": np.maximum(values["N"][:, None] - ever, 0)} | counts
        return {name: on_days(curve, self.first, days) for name, curve in counts.items()}

    def changeable(self) -> list[Parameter]:
        rates = [Parameter(name, default=Fixed(1)) for name in ("beta", "gamma", "R_t")]
        return rates + [Parameter("fatality", default=Fixed(1), domain=(0, 1))] * (len(self.streams) > 1)

    def scenario_cautions(self) -> list[str]:
        cautions = [
            "With no change, incidence follows the forecast's central trend, without its random shocks, so these "
            "intervals are narrower than a forecast's. The effect of a change rests on the generation time 1/gamma, "
            "which the counts do not tell. A change is dated by when it shows in reports."
        ]
        if self.lead != "cases" or not self.data.population:
            cautions.append(
                "Unless N is set, the susceptibles never run short, and a rise goes on without end. Fit cases, with "
                f"{option('population')}."
            )
        return cautions

    def _days_of(self, course: Floats) -> Floats:
        return self.first + np.arange(float(course.shape[1]))

    def _courses(
        self, values: Values, until: float, rng: np.random.Generator | None = None
    ) -> tuple[Floats, Floats | None]:
        """Incidence, and the fatality ratio if there is one, on each day from the first to `until` at least."""
        ahead = max(math.ceil(until) - self.last, 0)
        incidence = np.exp(extrapolation.INCIDENCE.extend(self.incidence(values), ahead, rng))
        if self.changes:
            # Deaths alone do not tell how many are still susceptible.
            size = values["detection"] * values["N"] if self.lead == "cases" else np.full(len(incidence), _UNLIMITED)
            days, left = self._days_of(incidence), size - self.before[self.lead]
            incidence = prevalence.counterfactual(incidence, days, values["gamma"], left, size, self.under_changes)
        if len(self.streams) == 1:
            return incidence, None
        fatality = np.exp(extrapolation.FATALITY.extend(self.fatality(values), ahead, rng))
        return incidence, self.under_changes("fatality", fatality, self._days_of(fatality))
