"""For cheap densities: proposals from a Student-t mixture, which is refitted to the walkers after each round."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.density import Density
from bayes_epi.sampling.earlier import Earlier
from bayes_epi.sampling.ensembles import step
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.run import Run
from bayes_epi.sampling.strategies.base import Strategy, scattered
from bayes_epi.sampling.target import Target
from bayes_epi.sampling.transport import TransportMap
from bayes_epi.sampling.tuning import MOST_ROUNDS, Tuning, correlation_and_drift, traces_of, without_outliers

if TYPE_CHECKING:
    from bayes_epi.sampling.moves import CountingMove

_ROUND_STEPS = (6, 12, 24, 24, 32, 48, 64)
_TRANSPORT_STEPS = (6, 12, 16, 16, 24, 24, 24, 32)
"""A transport map gains more from being refitted often than from long rounds."""
_MOST_TRANSPORT_ROUNDS = 20
_FLATTENING = 3.0
_SPREADING_POWERS = {3: 0.7, 4: 0.7, 5: 0.8}
"""A transport map reaches little further than its draws, so in these rounds the density is flattened much more."""
_FITTED_DRAWS = 6000
_LEAST_ESS = 5
"""The independent draws for each parameter that a transport map needs."""
_GOOD_ACCEPTANCE = 0.5
_MISLED = 0.75
"""A run gives up an earlier one's proposals if they are accepted under this share as often as they were."""
_GAUSSIAN_ACCEPTANCE = 0.78


class Mixtures(Strategy):
    """Many walkers take independent draws from the mixture, with local steps where those do badly.

    A plainly Gaussian posterior needs one round of warm-up. Any other is learnt a little flattened, since walkers are
    slow to find the far ends of a thin ridge but quick to leave them. Learning goes on while they still spread, or
    intervals would come out too narrow. A last round, on the posterior itself, lets them settle.
    """

    name = "mixtures"

    def start_from(self, target: Target, run: Run, earlier: Earlier) -> Run:
        """With the proposals fitted to the earlier draws, flattened. One round may then pass the usual checks.

        A transport map still goes through its spreading rounds, without which intervals come out too narrow.
        """
        points, ess = earlier.points_for(run, widening=np.sqrt(1 + _FLATTENING / target.size)), earlier.ess
        tuning = replace(
            run.tuning, step=min(earlier.tuning.step, 0.95), acceptance=earlier.tuning.acceptance, rounds=1
        )
        if earlier.tuning.transport and ess > _LEAST_ESS * target.size:
            tuning = replace(_with_new_transport(tuning, points, ess), rounds=min(_SPREADING_POWERS))
        points, mixture = tuning.transport.inverse(points), tuning.mixture
        mixture = mixture.refitted(points, ess, 1).grown_for(
            points, np.zeros(len(points)), ess, run.settings.generator(4)
        )
        tuning = replace(tuning, mixture=mixture.refitted(points, ess, 8))
        return scattered(target, replace(run, tuning=tuning), tuning.mixture, tuning.transport.forward)

    def moves(self, density: Density, run: Run) -> list[tuple["CountingMove", float]]:
        from bayes_epi.sampling.moves import CrankNicolsonMove, DifferentialMove, IndependenceMove

        local = float(np.interp(run.tuning.acceptance, [0.0, 0.15, 0.7], [0.85, 0.6, 0.06]))
        proposal = run.tuning.mixture.defensive()
        return [
            (IndependenceMove(proposal), 1 - local),
            (CrankNicolsonMove(proposal, run.tuning.step), 0.65 * local),
            (DifferentialMove(run.settings.ensembles), 0.35 * local),
        ]

    def warm_up(self, density: Density, run: Run) -> Run:
        walkers, tuning, size, moves = run.walkers, run.tuning, density.target.size, self.moves(density, run)
        rounds, transport, rng = tuning.rounds, tuning.transport, run.settings.generator(2, tuning.rounds)
        schedule = _TRANSPORT_STEPS if transport else _ROUND_STEPS
        steps = schedule[min(rounds, len(schedule) - 1)]
        if tuning.is_learnt:
            steps = max(steps // 2, 12)
            return run.after_round(step(density, walkers, moves, steps, transport, steps)[0], tuning, steps, True)

        usual = size / (size + _FLATTENING) if rounds else 1.0
        power = min(usual, _SPREADING_POWERS.get(rounds, 1)) if transport else usual
        flattened = replace(walkers, log_prob=power * walkers.log_prob)
        every = max(steps // 12, 1) if transport else 1
        walkers, coords, log_prob = step(lambda x: power * density(x), flattened, moves, steps, transport, every)
        walkers = without_outliers(replace(walkers, log_prob=walkers.log_prob / power), rng)
        independent, local = moves[0][0], moves[1][0]
        acceptance = independent.accepted / independent.proposed if independent.proposed else tuning.acceptance
        stride = tuning.step * np.exp(2 * (local.accepted / local.proposed - 0.4)) if local.proposed else tuning.step
        if run.from_earlier and acceptance < _MISLED * tuning.acceptance:
            return self.afresh(density.target, run.after_round(walkers, tuning, steps, False))

        traces = traces_of(coords, log_prob)
        later, (correlation, drift) = traces[len(traces) // 3 :], correlation_and_drift(traces)
        is_stationary = correlation < 0.15 and drift < 3.5 and not _is_outgrown(tuning, later[..., :-1])
        is_gaussian = rounds == 0 and is_stationary and acceptance > _GAUSSIAN_ACCEPTANCE
        is_good = acceptance > _GOOD_ACCEPTANCE or (rounds >= 4 and acceptance < 1.1 * tuning.acceptance)
        is_learnt = (rounds >= 2 or run.from_earlier) and power == usual and is_stationary and is_good

        ess_each = min(1 + 0.5 * np.log(np.clip(correlation, 1e-9, 1)) ** 2, 1 + steps * acceptance / 3)
        ess, draws = walkers.log_prob.size * ess_each, rng.permutation(later.reshape(-1, size + 1))[:_FITTED_DRAWS]
        if (transport or (rounds >= 2 and acceptance < _GOOD_ACCEPTANCE)) and ess > _LEAST_ESS * size:
            tuning = _with_new_transport(tuning, draws[:, :-1], ess)
        points = tuning.transport.inverse(draws[:, :-1])
        heights = draws[:, -1] + tuning.transport.log_jacobian(points)
        mixture = tuning.mixture if is_gaussian else tuning.mixture.grown_for(points, heights, ess, rng)
        mixture = mixture.refitted(points, ess, iterations=2 if is_gaussian else 8)
        is_learnt = is_learnt or rounds + 1 >= (_MOST_TRANSPORT_ROUNDS if tuning.transport else MOST_ROUNDS)
        stride = float(np.clip(stride, 0.02, 0.95))
        tuning = Tuning(mixture, stride, acceptance, rounds + 1, bool(is_learnt), transport=tuning.transport)
        return run.after_round(walkers, tuning, steps, bool(is_gaussian))


def _is_outgrown(tuning: Tuning, traces: Floats) -> bool:
    """Whether draws by (step, walker) spread wider than the mixture, or clearly wider than a transport map.

    A transport map is judged in both its coordinates, as a wide coordinate hides what a narrow one adds to it.
    """
    limits = tuning.mixture.moments[1].diagonal()
    if not tuning.transport:
        return bool((traces.var(axis=(0, 1)) > 1.12 * limits).any())
    straight = tuning.transport.inverse(traces.reshape(-1, len(limits))).reshape(traces.shape)
    both = np.concatenate([traces, straight], axis=-1)
    squares = np.square(both - both.mean(axis=(0, 1))).mean(axis=0)
    least = squares.mean(axis=0) - 3 * squares.std(axis=0) / np.sqrt(len(squares))
    return bool((least > 1.05 * np.concatenate([tuning.transport.variances, limits])).any())


def _with_new_transport(tuning: Tuning, draws: Floats, ess: float) -> Tuning:
    """With the transport map fitted afresh, and the mixture carried over to its coordinates."""
    shares = tuning.mixture.assess(tuning.mixture.distances(tuning.transport.inverse(draws)))[1]
    transport = TransportMap.fitted(draws, ess)
    return replace(tuning, transport=transport, mixture=Mixture.from_shares(transport.inverse(draws), shares, ess))
