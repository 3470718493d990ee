"""The model itself. `docs/spline.md` gives its equations."""

import math

import numpy as np

from bayes_epi.arrays import Curves, Floats, Record, Values
from bayes_epi.calls import whole_number
from bayes_epi.models.differentiable import Differentiable, PullBack, Slopes
from bayes_epi.models.spline import reports
from bayes_epi.models.spline.curve import Spline
from bayes_epi.models.spline.outlook import Outlook
from bayes_epi.priors import Fixed, LogNormal, Normal, Parameter, Uniform

TUNE = {"rough": 0.1, "persist": 0.75, "frough": 0.02, "fpersist": 0.7, "fspacing": 21, "delay": 12, "dsd": 0.5}
_INCIDENCE_AHEAD = Outlook(7, 0.6, 0.008)
_FATALITY_AHEAD = Outlook(7, 0.5, 0.003)


class SIRSpline(Differentiable):
    """SIR with a free, smooth transmission rate: for series with many waves, and for forecasts.

    Log incidence is a spline, from which I, S, β(t) and R_t follow. Deaths trail cases by a fitted delay, at a
    fatality ratio that drifts.

    Args:
        spacing: Days between the knots of incidence. By default 7, or two reporting intervals if that is longer.
    """

    name = "sir-spline"
    is_flexible = True

    def __init__(self, *, spacing: int | None = None) -> None:
        self.spacing = None if spacing is None else whole_number(spacing, "spacing", 2)

    def options(self) -> Record:
        return {} if self.spacing is None else {"spacing": self.spacing}

    def prepare(self) -> None:
        self.lead = "cases" if "cases" in self.streams else "deaths"
        reported = [self.data[name] for name in self.streams if name in self.data]
        starts = [start for stream in reported for start in stream.since[stream.days >= 0][:1] if start < 0]
        self.first, self.last = int(min(starts, default=-1)) + 1, math.ceil(self.span)
        period = np.median(np.diff(self.data[self.lead].days)) if reported else 1
        spacing = self.spacing or max(7, 2 * round(period))
        self._history = reports.history(self.data[self.lead], self.first) if reported else np.zeros(1)
        self.before = {
            name: self.data[name].total_on(self.first - 1) if name in self.data else 0.0 for name in self.streams
        }
        level = Normal(np.log(self._history[-7:].mean() + 1), 3)
        self.incidence = Spline(
            "log_incidence", f"log of daily {self.lead}", self.first, self.last, spacing, level, TUNE["persist"]
        )
        self.splines = {"roughness": self.incidence}
        if len(self.streams) > 1:
            self.fatality = Spline(
                "log_fatality",
                "log of deaths a case",
                self.first,
                self.last,
                max(TUNE["fspacing"], spacing),
                Normal(-4, 2),
                TUNE["fpersist"],
            )
            self.splines["fatality_roughness"] = self.fatality

    def parameters(self) -> list[Parameter]:
        parameters = [
            Parameter("gamma", "rate of leaving I: one over the generation time", symbol=r"\gamma", default=Fixed(0.2)),
            Parameter(
                "roughness", "scale of the weekly shocks to the growth of incidence", default=Fixed(TUNE["rough"])
            ),
        ]
        if len(self.streams) > 1:
            parameters += [
                Parameter(
                    "delay",
                    "mean days from a case's report to a death's",
                    symbol=r"\tau_D",
                    default=LogNormal(TUNE["delay"], TUNE["dsd"]),
                    flat=Uniform(0, 60),
                ),
                Parameter("fatality_roughness", "the same scale for the fatality ratio", default=Fixed(TUNE["frough"])),
            ]
        return parameters + [parameter for spline in self.splines.values() for parameter in spline.parameters()]

    def log_prior(self, values: Values) -> Floats | float:
        return self.log_prior_slopes(values)[0]

    def log_prior_slopes(self, values: Values) -> tuple[Floats, Slopes]:
        total, slopes = np.zeros(1), {}
        for scale, spline in self.splines.items():
            log_prior, by_coefficient, by_scale = spline.log_prior(values, values[scale])
            total = total + log_prior
            slopes |= by_coefficient | {scale: by_scale}
        return total, slopes

    def penalties(self, values: Values) -> Floats:
        return np.hstack([spline.penalties(values, values[scale]) for scale, spline in self.splines.items()])

    def draw_prior(self, values: Values, rng: np.random.Generator) -> Values:
        drawn = dict(values)
        for scale, spline in self.splines.items():
            drawn |= spline.draw(values[scale], rng)
        return drawn

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        days, count = np.arange(self.first, self.last + 1.0), len(values["roughness"])
        counts = {name: reports.daily_counts(self.data[name], days) for name in self.streams}
        levels = {self.incidence: reports.log_levels(counts[self.lead], days, self.incidence.knots)}
        if len(self.streams) > 1:
            nearby = np.exp(-np.abs(self.fatality.knots[:, None] - days) / 14)
            lagged = np.interp(days - 10, days, counts["cases"])
            levels[self.fatality] = np.log((nearby @ counts["deaths"] + 0.5) / (nearby @ lagged + 25))
        return {
            name: level + rng.normal(0, 0.03, count)
            for spline, row in levels.items()
            for name, level in zip(spline.names, row, strict=True)
        }

    def daily(self, values: Values) -> tuple[Curves, PullBack]:
        incidence = np.exp(self.incidence(values))
        if len(self.streams) == 1:
            return {self.lead: incidence}, lambda slopes: self.incidence.pull_back(slopes[self.lead] * incidence)
        from bayes_epi.models.spline.delay import delayed, pulled_back

        fatality, lag = np.exp(self.fatality(values)), (self._history, incidence, np.ascontiguousarray(values["delay"]))
        deaths = delayed(*lag) * fatality

        def pull_back(slopes: Curves) -> Slopes:
            by_case, by_delay = pulled_back(*lag, slopes["deaths"] * fatality)
            by_incidence = self.incidence.pull_back((by_case + slopes["cases"]) * incidence)
            return by_incidence | self.fatality.pull_back(slopes["deaths"] * deaths) | {"delay": by_delay}

        return {"cases": incidence, "deaths": deaths}, pull_back

    def solve(self, values: Values, days: Floats) -> Curves:
        return self._totals(self._daily(values, days[-1]), days)

    def project(self, values: Values, days: Floats, rng: np.random.Generator) -> Curves:
        return self._totals(self._daily(values, days[-1], rng), days)

    def _daily(self, values: Values, until: float, rng: np.random.Generator | None = None) -> Curves:
        """Each stream's expected new count on each day from the first to `until` at least."""
        ahead = max(math.ceil(until) - self.last, 0)
        daily = {self.lead: np.exp(_extended(self.incidence(values), _INCIDENCE_AHEAD, ahead, rng))}
        if len(self.streams) > 1:
            from bayes_epi.models.spline.delay import delayed

            daily["deaths"] = delayed(self._history, daily["cases"], np.ascontiguousarray(values["delay"]))
            daily["deaths"] *= np.exp(_extended(self.fatality(values), _FATALITY_AHEAD, ahead, rng))
        return daily

    def _totals(self, daily: Curves, days: Floats) -> Curves:
        curves = {}
        for name in self.streams:
            totals = np.empty((len(daily[name]), daily[name].shape[1] + 1))
            totals[:, 0], totals[:, 1:] = self.before[name], daily[name]
            curves[name] = _on_days(np.cumsum(totals, axis=1, out=totals), self.first - 1, days)
        return curves


def _extended(curve: Floats, outlook: Outlook, days: int, rng: np.random.Generator | None) -> Floats:
    return np.hstack([curve, outlook(curve, days, rng)]) if days else curve


def _on_days(curves: Floats, first: int, days: Floats) -> Floats:
    """Curves on consecutive days from `first`, read off on any days. They are held level before the first."""
    places = np.clip(days - first, 0, curves.shape[1] - 1)
    if len(days) == curves.shape[1] and (places == np.arange(len(days))).all():
        return curves
    below = np.minimum(places.astype(int), curves.shape[1] - 2)
    return curves[:, below] * (below + 1 - places) + curves[:, below + 1] * (places - below)
