"""Warm-up: rounds of steps, after each of which the proposals are refitted to the walkers. Then they are frozen."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats
from bayes_epi.sampling.ensembles import Walkers, step
from bayes_epi.sampling.mixture import Mixture
from bayes_epi.sampling.search import Modes
from bayes_epi.sampling.shear import RidgeShear
from bayes_epi.sampling.target import Tally
from bayes_epi.sampling.transport import TransportMap

if TYPE_CHECKING:
    from bayes_epi.sampling.moves import CountingMove

_ROUND_STEPS = (6, 12, 24, 24, 32, 48, 64)
_TRANSPORT_STEPS = (6, 12, 16, 16, 24, 24, 24, 32)
"""A transport map gains more from being refitted often than from long rounds."""
_MOST_ROUNDS, _MOST_TRANSPORT_ROUNDS = 12, 20
_FLATTENING = 3.0
_SPREADING_POWERS = {3: 0.7, 4: 0.7, 5: 0.8}
"""A transport map reaches little further than its draws, so in these rounds the density is flattened much more."""
_MOST_COMPONENTS = 24
_FITTED_DRAWS = 6000
_LEAST_ESS = 5
"""The independent draws for each parameter that a transport map needs."""
_GOOD_ACCEPTANCE = 0.5
_GAUSSIAN_ACCEPTANCE = 0.78
_ROUND_TRAJECTORIES = (2, 3, 4, 6, 10, 16)
_TRAJECTORY_ACCEPTANCE = 0.75


@dataclass(frozen=True)
class Tuning:
    """What warm-up has learnt.

    Attributes:
        mixture: The approximation to the posterior.
        step: The Crank–Nicolson step, or the leapfrog's.
        acceptance: The share of independent draws from the mixture, or of trajectories, accepted in the last round.
        rounds: How many rounds there have been.
        is_learnt: Whether all that is left is for the walkers to settle.
        shear: For trajectories, the shear that straightens the posterior. The mixture approximates the result.
        transport: The same for the other moves, where the mixture alone has done badly.
    """

    mixture: Mixture
    step: float = 0.5
    acceptance: float = 0.7
    rounds: int = 0
    is_learnt: bool = False
    shear: RidgeShear = field(default_factory=RidgeShear)
    transport: TransportMap = field(default_factory=TransportMap)

    @classmethod
    def from_modes(cls, modes: Modes) -> "Tuning":
        """A component at each mode. Even a slight one gets some walkers, as its mass is only roughly known."""
        weights = np.maximum(np.exp(modes.log_masses - modes.log_masses.max()), 0.1)
        return cls(Mixture.around(modes.points, modes.covariances, weights))

    def is_outgrown_by(self, traces: Floats) -> bool:
        """Whether draws by (step, walker) spread wider than the mixture, or clearly wider than a transport map.

        A transport map is judged in both its coordinates, as a wide coordinate hides what a narrow one adds to it.
        """
        limits = self.mixture.moments[1].diagonal()
        if not self.transport:
            return bool((traces.var(axis=(0, 1)) > 1.12 * limits).any())
        straight = self.transport.inverse(traces.reshape(-1, len(limits))).reshape(traces.shape)
        both = np.concatenate([traces, straight], axis=-1)
        squares = np.square(both - both.mean(axis=(0, 1))).mean(axis=0)
        least = squares.mean(axis=0) - 3 * squares.std(axis=0) / np.sqrt(len(squares))
        return bool((least > 1.05 * np.concatenate([self.transport.variances, limits])).any())

    def moves(self, density: Tally, ensembles: int, length: int = 1) -> list[tuple["CountingMove", float]]:
        """The moves and their weights. The better independent draws do, the less the local moves are needed."""
        from bayes_epi.sampling.hamiltonian import HamiltonianMove
        from bayes_epi.sampling.moves import CrankNicolsonMove, DifferentialMove, IndependenceMove

        if density.target.has_gradient:
            return [(HamiltonianMove(density.gradient, self.mixture, self.shear, self.step, length), 1.0)]
        local = float(np.interp(self.acceptance, [0.0, 0.15, 0.7], [0.85, 0.6, 0.06]))
        guarded = self.mixture.guarded()
        return [
            (IndependenceMove(guarded), 1 - local),
            (CrankNicolsonMove(guarded, self.step), 0.65 * local),
            (DifferentialMove(ensembles), 0.35 * local),
        ]


def warm_up(
    density: Tally, walkers: Walkers, tuning: Tuning, rng: np.random.Generator
) -> tuple[Walkers, Tuning, int, bool]:
    """One round: the walkers and tuning after it, the steps that it took, and whether warm-up is over.

    A plainly Gaussian posterior needs one round. Any other is learnt a little flattened, since walkers are slow to
    find the far ends of a thin ridge but quick to leave them. Learning goes on while they still spread, or intervals
    would come out too narrow. A last round, on the posterior itself, lets them settle.
    """
    if density.target.has_gradient:
        return _warm_up_trajectories(density, walkers, tuning, rng)
    size, moves = walkers.coords.shape[-1], tuning.moves(density, len(walkers.coords))
    schedule = _TRANSPORT_STEPS if tuning.transport else _ROUND_STEPS
    steps = schedule[min(tuning.rounds, len(schedule) - 1)]
    if tuning.is_learnt:
        steps = max(steps // 2, 12)
        return step(density, walkers, moves, steps, tuning.transport, every=steps)[0], tuning, steps, True

    usual = size / (size + _FLATTENING) if tuning.rounds else 1.0
    power = min(usual, _SPREADING_POWERS.get(tuning.rounds, 1)) if tuning.transport else usual
    flattened = replace(walkers, log_prob=power * walkers.log_prob)
    every = max(steps // 12, 1) if tuning.transport else 1
    walkers, coords, log_prob = step(lambda x: power * density(x), flattened, moves, steps, tuning.transport, every)
    walkers = _without_strays(replace(walkers, log_prob=walkers.log_prob / power), rng)
    independent, local = moves[0][0], moves[1][0]
    acceptance = independent.accepted / independent.proposed if independent.proposed else tuning.acceptance
    stride = tuning.step * np.exp(2 * (local.accepted / local.proposed - 0.4)) if local.proposed else tuning.step

    traces = np.concatenate([coords, log_prob[..., None]], axis=-1).reshape(len(coords), walkers.log_prob.size, -1)
    later = traces[len(traces) // 3 :]
    memory, drift = _memory_and_drift(traces)
    is_spreading = tuning.is_outgrown_by(later[..., :-1])
    is_calm = memory < 0.15 and drift < 3.5 and not is_spreading
    is_gaussian = tuning.rounds == 0 and is_calm and acceptance > _GAUSSIAN_ACCEPTANCE
    has_levelled = tuning.rounds >= 4 and acceptance < 1.1 * tuning.acceptance
    is_learnt = tuning.rounds >= 2 and power == usual and is_calm and (acceptance > _GOOD_ACCEPTANCE or has_levelled)

    ess = walkers.log_prob.size * min(1 + 0.5 * np.log(np.clip(memory, 1e-9, 1)) ** 2, 1 + steps * acceptance / 3)
    later = later.reshape(-1, size + 1)
    later = later[rng.permutation(len(later))[:_FITTED_DRAWS]]
    needs_transport = tuning.transport or (tuning.rounds >= 2 and acceptance < _GOOD_ACCEPTANCE)
    if needs_transport and ess > _LEAST_ESS * size:
        tuning = _with_new_transport(tuning, later[:, :-1], ess)
    points = tuning.transport.inverse(later[:, :-1])
    heights = later[:, -1] + tuning.transport.log_jacobian(points)
    mixture = tuning.mixture if is_gaussian else _grown(tuning.mixture, points, heights, ess, rng)
    mixture = mixture.refitted(points, ess, iterations=2 if is_gaussian else 8)
    rounds, stride = tuning.rounds + 1, float(np.clip(stride, 0.02, 0.95))
    is_learnt = is_learnt or rounds >= (_MOST_TRANSPORT_ROUNDS if tuning.transport else _MOST_ROUNDS)
    tuning = Tuning(mixture, stride, acceptance, rounds, bool(is_learnt), transport=tuning.transport)
    return walkers, tuning, steps, bool(is_gaussian)


def _with_new_transport(tuning: Tuning, draws: Floats, ess: float) -> Tuning:
    """With the transport map fitted afresh, and the mixture carried over to its coordinates."""
    shares = tuning.mixture.assess(tuning.mixture.distances(tuning.transport.inverse(draws)))[1]
    transport = TransportMap.fitted(draws, ess)
    return replace(tuning, transport=transport, mixture=Mixture.shared_out(transport.inverse(draws), shares, ess))


def _warm_up_trajectories(
    density: Tally, walkers: Walkers, tuning: Tuning, rng: np.random.Generator
) -> tuple[Walkers, Tuning, int, bool]:
    from bayes_epi.sampling.hamiltonian import balanced, corrected

    steps = _ROUND_TRAJECTORIES[min(tuning.rounds, len(_ROUND_TRAJECTORIES) - 1)]
    if not tuning.rounds:
        walkers, tuning = _onto_ridge(density, walkers, tuning)
    move, start = tuning.moves(density, len(walkers.coords))[0][0], walkers
    walkers, coords, log_prob = step(density, walkers, [(move, 1.0)], steps)
    acceptance = (move.accepted + 1) / (move.proposed + 2)
    change = step_change(acceptance)

    coords, log_prob = np.concatenate([start.coords[None], coords]), np.concatenate([start.log_prob[None], log_prob])
    traces = np.concatenate([coords, log_prob[..., None]], axis=-1).reshape(steps + 1, walkers.log_prob.size, -1)
    memory, drift = _memory_and_drift(traces)
    walkers, mixture = _without_strays(walkers, rng), tuning.mixture
    if acceptance > 0.4 and tuning.rounds:
        draws = tuning.shear.inverse(traces[1:, :, :-1].reshape(-1, mixture.size))
        if density.target.hyperparameters:
            mixture = balanced(draws, np.vstack([density.gradient(points)[1] for points in np.split(draws, steps)]))
        else:
            mixture = corrected(mixture, draws, move.accepted / 2)
    is_calm = tuning.rounds >= 2 and memory < 0.4 and drift < 4.5 and acceptance > 0.6
    rounds, is_over = tuning.rounds + 1, is_calm or tuning.rounds + 1 >= _MOST_ROUNDS
    tuning = Tuning(mixture, float(min(tuning.step * change, 1)), acceptance, rounds, is_over, tuning.shear)
    return walkers, tuning, steps, is_over


def step_change(acceptance: float) -> float:
    """The factor on the leapfrog step that should give the right acceptance. The error in energy goes as its square."""
    return float(np.sqrt(special.ndtri(_TRAJECTORY_ACCEPTANCE / 2) / special.ndtri(acceptance / 2)))


def _onto_ridge(density: Tally, walkers: Walkers, tuning: Tuning) -> tuple[Walkers, Tuning]:
    """Trace the shear of the highest mode, and shear the scattered walkers with it wherever that lifts them."""
    shear = RidgeShear.traced(density.gradient, tuning.mixture.means[0], tuning.mixture.covariances[0])
    bent = shear.forward(walkers.coords.reshape(-1, tuning.mixture.size))
    log_prob = np.maximum(density(bent).reshape(walkers.log_prob.shape), walkers.log_prob)
    coords = np.where((log_prob > walkers.log_prob)[..., None], bent.reshape(walkers.coords.shape), walkers.coords)
    return replace(walkers, coords=coords, log_prob=log_prob), replace(tuning, shear=shear)


def _memory_and_drift(traces: Floats) -> tuple[float, float]:
    """From traces by (step, walker, quantity), the worst quantity's memory and drift.

    Memory is the correlation between a walker's first and last values. Drift is the change in the mean, or in the
    spread, between the round's halves, in standard errors.
    """
    half, count = len(traces) // 2, traces.shape[1]
    scores = traces - traces.mean(axis=(0, 1))
    scores /= np.maximum(np.sqrt(np.mean(scores**2, axis=(0, 1))), 1e-300)
    both = np.concatenate([scores, np.abs(scores)], axis=-1)
    changes = both[half:].mean(axis=0) - both[:half].mean(axis=0)
    drift = np.abs(changes.mean(axis=0)) / np.maximum(changes.std(axis=0) / np.sqrt(count), 0.02)
    return float(np.max(np.mean(scores[0] * scores[-1], axis=0))), float(drift.max())


def _grown(mixture: Mixture, points: Floats, heights: Floats, ess: float, rng: np.random.Generator) -> Mixture:
    """With new components where the posterior most exceeds the mixture, if there are draws enough to fit them."""
    room = min(_MOST_COMPONENTS, int(ess / (mixture.size * (mixture.size + 3) / 2))) - len(mixture.weights)
    if room <= 0:
        return mixture
    shortfall = heights - mixture.assess(mixture.distances(points))[0]
    neediest = np.argsort(-shortfall)[: len(points) // 10]
    return mixture.grown(points[rng.choice(neediest, min(room, 4))])


def _without_strays(walkers: Walkers, rng: np.random.Generator) -> Walkers:
    """With each walker that lies far below the rest moved to where another of its own ensemble is."""
    size = walkers.coords.shape[-1]
    coords, log_prob = walkers.coords.copy(), walkers.log_prob.copy()
    for points, heights in zip(coords, log_prob, strict=True):
        strays = heights < np.median(heights) - 12 - 3 * np.sqrt(size)
        if strays.any():
            hosts = rng.choice(np.flatnonzero(~strays), np.count_nonzero(strays))
            points[strays], heights[strays] = points[hosts], heights[hosts]
    return replace(walkers, coords=coords, log_prob=log_prob)
