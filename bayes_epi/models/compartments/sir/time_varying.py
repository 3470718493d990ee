"""SIR in the whole population, where it is a fall in transmission that ends a wave."""

import math

import numpy as np

from bayes_epi.core.arrays import Record
from bayes_epi.data import Data
from bayes_epi.models.compartments.declaration import Text
from bayes_epi.models.compartments.sir.basic import SIR, rate
from bayes_epi.models.rates.base import Shape, Shapes
from bayes_epi.models.rates.shapes import Constant, Decay, Ramps, Steps
from bayes_epi.priors import Fixed, Parameter

_MOST_STEPS = 20
_FIRST_KNOT, _KNOT_SPACING, _MOST_KNOTS = 60, 21, 14
_CLOSE_SPACING = 14
"""Active cases and new cases together fix γ by their difference, so that any error in β's ramps becomes one in γ."""
_MOST_MONTHS = 10
_FEWEST_LEVELS = 5


class SIRSteps(SIR):
    """`sir` in the whole population, with β in steps.

    A step lasts 5 days, or longer if there would be over 20 of them. ``rates={"beta": "steps(changes=2)"}`` fits
    change points instead. The options are those of `SIR`, and the start is "fitted" by default.

    After Cabo Bizet and Mayorga Peña, on time-dependent and time-independent SIR models for five countries.
    """

    name = "sir-steps"
    has_whole_population = True
    default_start = "fitted"

    def default_shapes(self) -> dict[str, Shape]:
        return super().default_shapes() | {"beta": Steps(every=max(5, math.ceil(self.span / _MOST_STEPS)))}


class SIRDecay(SIR):
    """`sir` in the whole population, with β = beta0 exp(−b0 t).

    The options are those of `SIR`, and the start is "fitted" by default.

    After Cabo Bizet and Mayorga Peña, on time-dependent and time-independent SIR models for five countries.
    """

    name = "sir-decay"
    has_whole_population = True
    default_start = "fitted"

    def default_shapes(self) -> dict[str, Shape]:
        return super().default_shapes() | {"beta": Decay()}


class SIRWaves(SIR):
    """Successive waves in the whole population, with births and deaths.

    S' = λ (S + I + R) − μ S − β S I / N, I' = β S I / N − (γ + μ' + μ) I, R' = γ I − μ R and deaths' = μ' I.
    λ is `births` and μ `other_deaths`; both are 0 unless they are set. β and μ', which is `mortality`, decay to a
    floor. From day 60, or a third of the way if that is sooner, β goes on in ramps with a fitted level about every
    three weeks, or two if both cases and active cases are fitted. γ steps by month for as long as recoveries are
    reported, and is constant without them.

    After Muñoz-Fernández, Seoane and Seoane-Sepúlveda, *A SIR-type model describing the successive waves of COVID-19*.

    Args:
        start: As for `SIR`, but "fitted" by default.
        rates: Other shapes, such as ``{"beta": "ramps(changes=3, after=decay(floor))"}``, which fits the knots too.
    """

    name = "sir-waves"
    has_whole_population = True
    default_start = "fitted"

    def __init__(self, *, start: str | None = None, rates: Shapes | None = None) -> None:
        super().__init__(start=start, rates=rates)

    def options(self) -> Record:
        return {option: value for option, value in super().options().items() if option != "deaths"}

    def default_streams(self, data: Data) -> tuple[str, ...]:
        """As for `sir`, and active cases too.

        New counts fix only the products γ I and β I, so over months I would drift far from its reports. But sums
        of new counts lack those who were ill before the first report, so active cases must be reported, or come from
        reported totals.
        """
        streams = super().default_streams(data)
        endings = [stream for stream in streams if stream in ("recovered", "removed")]
        if "active" in streams or not ("cases" in streams and endings and "active" in data):
            return streams
        levels, ended = ((data[stream].days >= 0).sum() for stream in ("active", endings[0]))
        is_known = "active" in data.streams or all(np.isnan(data[stream].since[0]) for stream in streams)
        if not is_known or levels < max(ended / 2, _FEWEST_LEVELS):
            return streams
        return (*streams, "active")

    def default_shapes(self) -> dict[str, Shape]:
        first = min(_FIRST_KNOT, math.ceil(self.span / 3))
        spacing = _CLOSE_SPACING if {"cases", "active"} <= set(self.streams) else _KNOT_SPACING
        count = min(math.ceil((self.span - first) / spacing), _MOST_KNOTS)
        knots = np.unique(np.linspace(first, self.span, count + 1).round().astype(int)).tolist()
        return {
            "beta": Ramps(knots, after=Decay(floor=True)),
            "gamma": self._by_month(),
            "mortality": Decay(floor=True),
            "births": Constant(),
            "other_deaths": Constant(),
        }

    def declare(self) -> tuple[list[Parameter], Text]:
        inherited, text = super().declare()
        parameters = [
            rate("beta", "transmission rate", r"\beta", 0.1, 1.5),
            rate("gamma", "recovery rate", r"\gamma", 0.05, 1.2),
            *(parameter for parameter in inherited[2:] if parameter.name != "fatality"),
            Parameter("births", "births a head, per day", symbol=r"\lambda", default=Fixed(0)),
            Parameter("other_deaths", "deaths from other causes a head, per day", symbol=r"\mu", default=Fixed(0)),
        ]
        text.flows |= {f"loss_{name}": f"{name} -> : other_deaths * {name}" for name in "SIR"}
        text.flows |= {"birth": "-> S: births * (S + I + R)", "recovering": "-> V: detection * removal"}
        text.reports |= {"recovered": "V", "removed": "V"}
        text.definitions["leaving"] = "gamma + other_deaths"
        if "deaths" in self.streams:
            parameters.insert(2, rate("mortality", "death rate of active cases", r"\mu'", 0.003, 2))
            dead = f"{self.beginning().deaths} / detection"
            text.compartments |= {
                "R": f"max({text.compartments['R']} - {dead}, 0)",
                "C": f"detection * (I + R + {dead})",
            }
            del text.flows["dying"]
            text.flows |= {"death": "I -> : mortality * I", "dying": "-> D: detection * death"}
            text.reports["removed"] = "V + D"
            text.definitions["leaving"] = "gamma + mortality + other_deaths"
        text.compartments["V"] = "detection * R"
        text.series["R_t"] = "beta * S / (leaving * N)"
        text.derived = {"R0": "beta / leaving", "herd_threshold": "max(1 - leaving / beta, 0)"}
        return parameters, text

    def _by_month(self) -> Shape:
        """Steps at the starts of months, or of every few, with at least ten days of recoveries on either side."""
        endings = [self.data[s] for s in ("recovered", "removed", "active") if s in self.streams and s in self.data]
        last = max((stream.days[-1] for stream in endings), default=0)
        firsts = [date for day in range(10, int(last) - 9) if (date := self.data.date(day)).day == 1]
        return Steps(firsts[:: math.ceil(len(firsts) / _MOST_MONTHS)]) if firsts else Constant()
