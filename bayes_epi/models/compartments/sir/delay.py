"""SIR with delayed removal."""

import numpy as np

from bayes_epi.core.arrays import Floats, Record, Values
from bayes_epi.core.autodiff import untraced
from bayes_epi.core.specifications import chosen
from bayes_epi.models.compartments.declaration import Text
from bayes_epi.models.compartments.sir.basic import SIR
from bayes_epi.models.rates.base import Shapes
from bayes_epi.models.rates.pieces import Pieces
from bayes_epi.priors import REAL, Fixed, LogNormal, Parameter, Uniform

_LONGEST_DELAY = 100
_TREND_DAYS = 14


class SIRDelay(SIR):
    """`sir` in which cases leave I only after a delay τ: R' = γ I(t − τ).

    The outflow stops when I is empty. By default the model starts from the counts reported on day 0.

    After Cabo Montes de Oca and Cabo Bizet, *On the dynamics of the contagious rate under isolation measures*.

    Args:
        history: I before day 0. "reported": the course of the reported active cases, or else of cases, interpolated.
            "exponential": growth at the rate `growth_before`, which is fixed at that of their last 14 days; it serves
            too where there are no earlier reports. The other options are those of `SIR`.
    """

    name = "sir-delay"
    default_start = "reported"

    def __init__(
        self,
        *,
        history: str = "reported",
        start: str | None = None,
        deaths: str = "removed",
        rates: Shapes | None = None,
    ) -> None:
        super().__init__(start=start, deaths=deaths, rates=rates)
        self._history = chosen("history", history, ("reported", "exponential"))

    def options(self) -> Record:
        return {"history": self._history} | super().options()

    def prepare(self) -> None:
        self._days, self._course = self._earlier_reports()
        super().prepare()

    def declare(self) -> tuple[list[Parameter], Text]:
        parameters, text = super().declare()
        about, flat = "days by which removal lags", Uniform(0, _LONGEST_DELAY)
        parameters.insert(2, Parameter("tau", about, symbol=r"\tau", default=LogNormal(5, 1), flat=flat))
        if self.start != "one-case" and (self._history == "exponential" or len(self._days) < 2):
            about = "growth rate of I before day 0, per day"
            parameters.append(Parameter("growth_before", about, default=Fixed(self._trend()), domain=REAL))
        text.flows["removal"] = "I -> R: gamma * lag(I, tau)"
        text.derived["household_size"] = "N / I"
        return parameters, text

    def history(self, values: Values) -> dict[str, Pieces]:
        if self.start == "one-case":
            return {"I": Pieces.constant(np.zeros((len(values["tau"]), 1)))}
        infected = (values["active_0"] / values["detection"])[:, None]
        if "growth_before" in values:
            zeros = np.zeros((len(infected), 2))
            return {
                "I": Pieces(zeros, zeros, zeros, infected * np.array([1.0, 0.0]), -values["growth_before"][:, None])
            }
        first = np.clip(
            self._days.searchsorted(-np.nanmax(untraced(values["tau"]), initial=0)) - 1, 0, len(self._days) - 2
        )
        return {"I": Pieces.through(self._days[first:], infected * self._course[first:])}

    def _earlier_reports(self) -> tuple[Floats, Floats]:
        """The days up to day 0, and the reports on them as a share of that day's."""
        for name in ("active", "cases"):
            if name in self.data and (stream := self.data[name]).days[-1] >= 0 and stream.total_on(0) > 0:
                days = np.append(stream.days[stream.days < 0], 0.0)
                return days, np.maximum(np.interp(days, stream.days, stream.totals), 0) / stream.total_on(0)
        return np.zeros(1), np.ones(1)

    def _trend(self) -> float:
        """The exponential through day 0 that is nearest to the last reports, with larger counts weighing more."""
        recent = (self._days >= -_TREND_DAYS) & (self._course > 0)
        days, course = self._days[recent], self._course[recent]
        return float((course * days) @ np.log(course) / (course @ days**2)) if len(days) > 1 else 0.0
