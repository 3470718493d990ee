"""SIR in the whole population, where it is a fall in transmission that ends a wave."""

import math

from bayes_epi.models.compartments.sir.basic import SIR
from bayes_epi.models.rates.base import Shape
from bayes_epi.models.rates.shapes import Decay, Steps

_MOST_STEPS = 20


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
