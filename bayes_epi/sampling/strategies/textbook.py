"""emcee as most papers use it: the stretch move, from a small ball about the maximum, for a fixed number of steps."""

import math
from collections.abc import Mapping
from typing import ClassVar

from bayes_epi.errors import InputError, option
from bayes_epi.sampling.density import Density
from bayes_epi.sampling.ensembles import Moves, step
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.run import Run
from bayes_epi.sampling.settings import Settings
from bayes_epi.sampling.strategies.base import Strategy, scattered
from bayes_epi.sampling.target import Target

_BLOCK = 500
_WARMUP_SHARE = 0.1


class Textbook(Strategy):
    """Nothing is tuned. Warm-up is the first tenth of the steps, and counts among them."""

    name = sampler = "textbook"
    defaults: ClassVar[Mapping[str, int]] = {"walkers": 100, "ensembles": 2, "steps": 20_000}

    def check(self, settings: Settings, parameters: int) -> None:
        super().check(settings, parameters)
        if settings.walkers < 2 * parameters:
            remedy = f"Give {option('walkers', 2 * parameters)}."
            raise InputError(f"The stretch move needs two walkers a parameter. {remedy}")

    def start(self, target: Target, run: Run) -> Run:
        return scattered(target, run, Mixture.single(run.modes.points[0], 0.01 * run.modes.covariances[0]))

    def warm_up(self, density: Density, run: Run) -> Run:
        left = math.ceil(_WARMUP_SHARE * (run.settings.steps or 0)) - run.warmup_steps
        steps = min(left, _BLOCK)
        walkers = step(density, run.walkers, self.moves(density, run), steps)[0]
        return run.after_round(walkers, run.tuning, steps, is_warm=steps == left)

    def moves(self, density: Density, run: Run) -> Moves:
        from emcee.moves import StretchMove

        from bayes_epi.sampling.moves import EachEnsemble

        return [(EachEnsemble(StretchMove(), run.settings.ensembles), 1.0)]

    def steps_left(self, run: Run) -> int:
        return super().steps_left(run) - run.warmup_steps

    def block(self, run: Run) -> int:
        return _BLOCK
