"""The base of the growth curves: a running total as a function of the integrated transmission rate."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_epi.core.arrays import Curves, Floats, Mask, Record, Values
from bayes_epi.models.base import GROWTH_RATE, Model
from bayes_epi.models.protocols import OwnCoordinates, PopulationBound
from bayes_epi.models.rates.base import Rate, Shapes, choose_shapes
from bayes_epi.models.rates.coordinates import CentredSpace
from bayes_epi.models.rates.pieces import HORIZON, Pieces, bisect
from bayes_epi.models.rates.shapes import Decay
from bayes_epi.priors import REAL, LogNormal, Normal, Parameter, Priors, Quantity, Space, Uniform

AMPLITUDES = {"cases": "P_i", "deaths": "D_i"}
_SEASONS = np.arange(-400.0, 4000, 20)
"""Days between which the daily count under a yearly cycle has one peak at most."""
_CANDIDATES = 30
"""The number of stretches, those with the highest daily count, in which a peak is sought."""
ONE_WAVE = "the curve keeps its course, with no new wave"
GAMMA = Quantity("Gamma", "I' / (I (1 − I/I∞)) per day, which is constant for a logistic", symbol=r"\Gamma(t)")


def milestones(stream: str) -> list[Quantity]:
    """The final count; the day, total and daily count of the peak; and the days of 50% and 90% of the final count."""
    suffix, mark = ("", "P") if stream == "cases" else (f"_{stream}", "D")
    return [
        Quantity(f"final_{stream}", f"final number of {stream}", symbol=rf"{mark}_\infty", final_of=stream),
        Quantity(
            f"peak_day{suffix}", f"day on which new {stream} peak", symbol=rf"t_\mathrm{{peak}}^{mark}", is_day=True
        ),
        Quantity(f"count_at_peak{suffix}", f"total {stream} at that peak", symbol=rf"{mark}_\mathrm{{peak}}"),
        Quantity(f"peak_rate{suffix}", f"new {stream} a day at that peak", symbol=rf"\dot{{{mark}}}_\mathrm{{peak}}"),
        Quantity(f"half_day_{stream}", f"day of 50% of the curve's {stream}", symbol=f"t_{{50}}^{mark}", is_day=True),
        Quantity(f"ninety_day_{stream}", f"day of 90% of the curve's {stream}", symbol=f"t_{{90}}^{mark}", is_day=True),
    ]


class Curve(NamedTuple):
    """One stream: size (1 + e^u0) / (1 + e^(u0 − u(t − delay))), or size e^u(t − delay) if it has no u0.

    Here u is the integral of the rate. Arrays are columns, with a row a walker.
    """

    rate: Pieces
    size: Floats
    delay: Floats | float = 0.0
    u0: Floats | None = None

    def total(self, days: Floats) -> Floats:
        """The running total."""
        return self._count(self.rate.integral(days - self.delay))

    def growth(self, t: Floats) -> Floats:
        """The growth rate of new counts, at times from which the delay has been taken."""
        rate = self.rate.value(t)
        return self.rate.derivative(t) / rate + rate * (2 * self._susceptible(t) - 1)

    def diagnostic(self, days: Floats) -> Floats:
        """Γ(t) = I' / (I (1 − I/I∞)), in a form that stays exact as I nears I∞."""
        left = self.rate.total() - self.rate.integral(days)
        return np.where(left > 1e-9, self.rate.value(days) / -np.expm1(-left), np.nan)

    def asymptote(self) -> Floats:
        """The count at which it ends, which is infinite if it grows without end."""
        return self._count(self.rate.total().copy())

    def milestones(self) -> list[Floats]:
        """The final count, the peak and the days of 50% and 90%; NaN where the count grows without end."""
        u_end, final = self.rate.total(), self.asymptote()
        if not np.isfinite(final).any():
            return [np.full(len(final), np.nan)] * 6
        shares = np.array([0.5, 0.9])
        if self.u0 is None:
            u_shares = u_end + np.log(shares)
        else:
            u_shares = self.u0 - np.logaddexp(np.log1p(-shares), self.u0 - u_end) + np.log(shares)
        peak = self._peak()
        at_peak = self._count(self.rate.integral(peak))
        columns = [final, peak + self.delay, at_peak, self._daily(peak), self.rate.time_of(u_shares) + self.delay]
        return list(np.hstack(columns).T)

    def _count(self, u: Floats) -> Floats:
        """The total for an integrated rate, whose array is overwritten."""
        if self.u0 is None:
            u += np.log(self.size)
            return np.exp(u, out=u)
        susceptible = 1 / (1 + np.exp(-self.u0))
        np.exp(np.negative(u, out=u), out=u)
        u *= susceptible
        u += 1 / (1 + np.exp(self.u0))
        return np.divide(self.size, u, out=u)

    def _susceptible(self, t: Floats) -> Floats | float:
        return 1.0 if self.u0 is None else 1 / (1 + np.exp(self.rate.integral(t) - self.u0))

    def _daily(self, t: Floats) -> Floats:
        return self.rate.value(t) * self._susceptible(t) * self._count(self.rate.integral(t))

    def _peak(self) -> Floats:
        """The day of the highest daily count: the best of the pieces' own maxima."""
        rate = self.rate
        if self.u0 is None and rate.is_pure_decay:
            return np.log(rate.amplitude / rate.decay) / rate.decay
        far = np.minimum(HORIZON, 300 / rate.decay)
        breaks = rate.start[:, 1:]
        if rate.cycle:
            breaks = np.sort(np.hstack([breaks, np.tile(_SEASONS, (len(far), 1))]))
        last = breaks[:, -1:] if breaks.size else rate.start
        low = np.hstack([np.minimum(-far, breaks[:, :1] if breaks.size else 0), breaks])
        high = np.hstack([breaks, far + last])
        if breaks.shape[1] > _CANDIDATES:
            height = np.nan_to_num(np.fmax(self._daily(low), self._daily(high - 1e-6)))
            height[:, [0, -1]] = np.inf
            best = np.argsort(height)[:, -_CANDIDATES:]
            low, high = np.take_along_axis(low, best, axis=1), np.take_along_axis(high, best, axis=1)
        tops = bisect(lambda t: self.growth(t) > 0, low, high)
        return np.take_along_axis(tops, np.nan_to_num(self._daily(tops)).argmax(axis=1)[:, None], axis=1)


class GrowthCurve(Model, PopulationBound):
    """A model whose streams are each a `Curve`."""

    is_under_way = True

    @abstractmethod
    def curves(self, values: Values) -> dict[str, Curve]:
        """The curve of each fitted stream."""

    def solve(self, values: Values, days: Floats) -> Curves:
        return {stream: curve.total(days) for stream, curve in self.curves(values).items()}

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        curves = self.curves(values)
        derived: dict[Quantity, Floats] = {}
        for stream, curve in curves.items():
            derived |= dict(zip(milestones(stream), curve.milestones(), strict=True))
        return derived | {GROWTH_RATE: curves[self.lead].growth(np.array([self.span]))[:, 0]}

    def exceeds(self, values: Values, population: float) -> Mask | bool:
        curves = list(self.curves(values).values())
        final = np.hstack([curve.asymptote() for curve in curves]).max(axis=1)
        # An end that overflows is too high. A rate that never decays gives no end, and so nothing to bound.
        return (final > population) & np.isfinite(final if np.isfinite(final).all() else curves[0].rate.total()[:, 0])

    def assumptions(self, priors: Priors) -> list[str]:
        return [ONE_WAVE]

    def series(self, values: Values, days: Floats) -> dict[Quantity, Floats]:
        curve = self.curves(values)[self.lead]
        rate = Quantity("k", "transmission rate per day", symbol="k(t)")
        return {rate: curve.rate.value(days), GAMMA: curve.diagnostic(days)}

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        """Amplitudes that bring each curve to its stream's last total."""
        ends = self.solve(values, np.array([self.span]))
        return {AMPLITUDES[s]: values[AMPLITUDES[s]] * self.first_and_last(s)[1] / ends[s][:, 0] for s in self.streams}

    @property
    def lead(self) -> str:
        """The stream that sets the clock: cases, unless deaths are fitted alone."""
        return "cases" if "cases" in self.streams else "deaths"

    def size(self, values: Values, stream: str) -> Floats:
        """A stream's amplitude in reported units, as a column."""
        return values[AMPLITUDES[stream]][:, None] * self.units.get(stream, 1.0)

    def amplitude(self, stream: str, about: str) -> Parameter:
        """The parameter that scales a stream. It is in units of the first total if the likelihood normalises."""
        first, largest = self.first_and_last(self.lead)
        typical = first * self.first_and_last(stream)[1] / largest / self.units.get(stream, 1.0)
        published = Uniform(0, 20 if stream == "cases" else 100)
        name = AMPLITUDES[stream]
        flat = published if self.units else Uniform(0, 1e10)
        return Parameter(name, about, symbol=name, default=LogNormal(typical, 5), flat=flat)

    def transmission(self, name: str, symbol: str) -> Parameter:
        """The transmission rate, were it constant."""
        default = LogNormal(min(20 / self.span, 1.0), 1.5)
        return Parameter(name, "transmission rate per day", symbol=symbol, default=default, flat=Uniform(0, 3))


class ShapedGrowthCurve(GrowthCurve, OwnCoordinates):
    """A growth curve whose rate `k` takes any shape, and whose deaths follow the same clock `t_D` days later."""

    def __init__(self, *, rates: Shapes | None = None) -> None:
        self.shape = choose_shapes({"k": Decay()}, rates)["k"]

    def options(self) -> Record:
        return {"rates": {"k": str(self.shape)}}

    @property
    def covariates(self) -> tuple[str, ...]:
        return self.shape.covariates

    def space(self, parameters: Sequence[Parameter], priors: Priors) -> Space:
        return CentredSpace(parameters, priors, [self.rate])

    def prepare(self) -> None:
        self.rate = Rate(self.transmission("k", "k"), self.shape, self.data, self.span, ("k0", "k1"))

    def parameters(self) -> list[Parameter]:
        parameters = [self.amplitude(self.lead, f"{self.lead} on day 0")]
        if len(self.streams) > 1:
            # Reported deaths can lead reported cases, when testing widens during an outbreak.
            lag = Normal(min(10.0, self.span / 10), max(self.span / 10, 3.0))
            about = "days by which deaths lag cases"
            delay = Parameter("t_D", about, symbol="t_D", default=lag, flat=Uniform(0, 100), domain=REAL)
            parameters += [self.amplitude("deaths", "deaths on day t_D"), delay]
        return parameters + self.rate.parameters

    def curves(self, values: Values) -> dict[str, Curve]:
        rate = self.rate.pieces(values)
        return {
            stream: Curve(rate, self.size(values, stream), 0.0 if stream == self.lead else values["t_D"][:, None])
            for stream in self.streams
        }

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        derived = super().derive(values) | self.shape.derive(self.rate, values)
        if "k1" in values:
            half_life = Quantity("half_life", "days in which the transmission rate halves", symbol="t_{1/2}")
            derived[half_life] = np.log(2) / values["k1"]
        return derived

    def log_prior(self, values: Values) -> Floats | float:
        return self.rate.log_prior(values)

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        guesses = self.rate.guess(values)
        return {**guesses, **super().guess({**values, **guesses}, rng)}
