"""The Richards curve."""

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.errors import InputError, option
from bayes_epi.models.base import GROWTH_RATE, Model
from bayes_epi.models.growth.curve import GAMMA, ONE_WAVE, milestones
from bayes_epi.models.protocols import PopulationBound
from bayes_epi.priors import REAL, LogNormal, Normal, Parameter, Priors, Quantity, Uniform


class Richards(Model, PopulationBound):
    """A wave of any skew, with the logistic and Gompertz curves as special cases.

    Cases A follow A' = r A (1 − (A/K)^a) from A_0 on day 0, and deaths are a fraction `fatality` of them. Both
    a, r > 0 and −1 < a < 0, r < 0 are valid. With c = a r > 0 they form one family that passes through Gompertz at
    a = 0, where r is infinite. So `c` is fitted and `r` derived, unless `r` is given a prior or fixed.

    After Sadurní and Luna-Acosta, *Exactly solvable SIR models, their extensions and their application to sensitive
    pandemic forecasting*.
    """

    name = "richards"

    def prepare(self) -> None:
        if "cases" not in self.streams:
            raise InputError(f"richards takes deaths as a fraction of cases. Add cases to {option('streams')}.")

    def parameters(self) -> list[Parameter]:
        first, largest = self.first_and_last("cases")
        size, speed, skew, rate = Uniform(0, 1e10), Uniform(0, 10), Normal(0.3, 1), LogNormal(4 / self.span, 1.5)
        parameters = [
            Parameter("a", "skew of the wave", symbol="a", default=skew, flat=Uniform(-1, 10), domain=(-1, np.inf)),
            Parameter("c", "a times r: how fast the tail decays, per day", symbol="c", default=rate, flat=speed),
            Parameter("r", "growth constant, per day", symbol="r", default=rate, domain=REAL, replaces="c"),
            Parameter("K", "cases at which the curve ends", symbol="K", default=LogNormal(2 * largest, 2), flat=size),
            Parameter("A_0", "cases on day 0", symbol="A_0", default=LogNormal(first, 5), flat=size),
        ]
        if "deaths" in self.streams:
            ratio = LogNormal(min(self.first_and_last("deaths")[1] / largest, 0.5), 1.5)
            about = "deaths as a fraction of cases"
            parameters.append(
                Parameter("fatality", about, symbol="f", default=ratio, flat=Uniform(0, 1), domain=(0, 1))
            )
        return parameters

    def solve(self, values: Values, days: Floats) -> Curves:
        a, c, final, gap = (column[:, None] for column in _constants(values))
        cases = np.exp(-c * days)
        cases *= gap
        # With a < 0 the curve leaves zero at a finite time before day 0, and is zero until then.
        np.log1p(np.maximum(cases, -1, out=cases), out=cases)
        cases /= -a
        np.exp(cases, out=cases)
        cases *= final
        return {stream: cases if stream == "cases" else cases * values["fatality"][:, None] for stream in self.streams}

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        a, c, final, gap = _constants(values)
        peak_day, at_peak = np.log(gap / a) / c, final * np.exp(-np.log1p(a) / a)
        half, ninety = (np.log(gap / np.expm1(-a * np.log(share))) / c for share in (0.5, 0.9))
        derived = {Quantity("r", "growth constant, per day", symbol="r"): c / a} if "c" in values else {}
        for stream in self.streams:
            share = 1.0 if stream == "cases" else values["fatality"]
            columns = [share * final, peak_day, share * at_peak, share * at_peak * c / (1 + a), half, ninety]
            derived |= dict(zip(milestones(stream), columns, strict=True))
        remaining = gap * np.exp(-c * self.span)
        return derived | {GROWTH_RATE: c * ((1 + a) / a * remaining / (1 + remaining) - 1)}

    def series(self, values: Values, days: Floats) -> dict[Quantity, Floats]:
        a, c, _, gap = (column[:, None] for column in _constants(values))
        remaining = gap * np.exp(-c * days)
        return {GAMMA: c / a * remaining / (1 + remaining) / -np.expm1(-np.log1p(remaining) / a)}

    def ceilings(self) -> dict[str, float | None]:
        return {"K": self.data.population}

    def assumptions(self, priors: Priors) -> list[str]:
        return [ONE_WAVE]

    def log_prior(self, values: Values) -> Floats:
        rising = values["K"] > values["A_0"]
        return np.where(rising if "c" in values else rising & (values["a"] * values["r"] > 0), 0.0, -np.inf)

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        """A final size above the last total, and the speed that passes through that total."""
        largest = self.first_and_last("cases")[1]
        a, count = values["a"], len(values["a"])
        final = largest * (1 + rng.lognormal(-1, 2, count))
        start = np.minimum(values["A_0"], largest / 2)
        c = np.log(np.expm1(a * np.log(final / start)) / np.expm1(a * np.log(final / largest))) / self.span
        return {"K": final, "A_0": start, "c": c, "r": c / a}


def _constants(values: Values) -> tuple[Floats, Floats, Floats, Floats]:
    """a, c, K and the gap (K/A_0)^a − 1, in terms of which A = K (1 + gap exp(−c t))^(−1/a)."""
    a = np.where(values["a"] == 0, 1e-100, values["a"])
    c = values["c"] if "c" in values else a * values["r"]
    return a, c, values["K"], np.expm1(a * np.log(values["K"] / values["A_0"]))
