"""emcee moves that propose and accept for a whole ensemble in one array operation.

The walkers of all ensembles are stacked, so that one call of the density serves them all. No move lets one ensemble
see another. They call the log density directly, as emcee's own wrapper unpacks its results walker by walker.
"""

from typing import Any

import numpy as np
from emcee import State
from emcee.moves import Move

from bayes_epi.core.arrays import Floats, Mask
from bayes_epi.sampling.mixture import Mixture


class CountingMove(Move):
    """A Metropolis–Hastings move that counts its proposals and its acceptances."""

    proposed = accepted = 0

    def accept(
        self, model: Any, state: State, proposals: Floats, log_factors: Floats | float, log_prob: Floats | None = None
    ) -> tuple[State, Mask]:
        """Accept or reject each walker's proposal, given the log of its Hastings factor."""
        log_prob = model.log_prob_fn(proposals) if log_prob is None else log_prob
        accepted = log_prob - state.log_prob + log_factors > -model.random.standard_exponential(len(proposals))
        self.proposed += len(accepted)
        self.accepted += int(np.count_nonzero(accepted))
        coords = np.where(accepted[:, None], proposals, state.coords)
        return State(coords, log_prob=np.where(accepted, log_prob, state.log_prob)), accepted


class IndependenceMove(CountingMove):
    """Propose fresh draws from a mixture: Crank–Nicolson with a step of 1."""

    def __init__(self, mixture: Mixture) -> None:
        self.mixture = mixture

    def propose(self, model: Any, state: State) -> tuple[State, Mask]:
        count = len(state.coords)
        proposals = self.mixture.draw(count, model.random)
        log_density = self.mixture.assess(self.mixture.distances(np.concatenate([state.coords, proposals])))[0]
        return self.accept(model, state, proposals, log_density[:count] - log_density[count:])


class CrankNicolsonMove(CountingMove):
    """Preconditioned Crank–Nicolson: go a share `step` of the way towards a fresh draw from a mixture.

    A Student-t mixture is a Gaussian whose component and scale are hidden. Both are drawn given the walker, and the
    Gaussian step keeps that Gaussian invariant. So the proposal is reversible for the mixture, and its Hastings factor
    is that of an independent draw.
    """

    def __init__(self, mixture: Mixture, step: float) -> None:
        self.mixture, self.step = mixture, step

    def propose(self, model: Any, state: State) -> tuple[State, Mask]:
        mixture, random, count = self.mixture, model.random, len(state.coords)
        distances = mixture.distances(state.coords)
        before, shares = mixture.assess(distances)
        components = (np.cumsum(shares[:-1], axis=0) < random.random_sample(count)).sum(axis=0)
        means, dofs = mixture.means[components], mixture.dofs[components]
        scales = np.sqrt((dofs + distances[components, np.arange(count)]) / random.chisquare(dofs + mixture.size))
        kept = np.sqrt(1 - self.step**2) * (state.coords - means)
        proposals = means + kept + self.step * scales[:, None] * mixture.noise(components, random)
        return self.accept(model, state, proposals, before - mixture.assess(mixture.distances(proposals))[0])


class DifferentialMove(CountingMove):
    """Differential evolution (ter Braak 2006): each half steps along differences between walkers of the other.

    Step lengths spread over a factor of ten, for curved ridges. One in ten is the whole difference, which carries a
    walker from one mode to another.
    """

    def __init__(self, ensembles: int = 1) -> None:
        self.ensembles = ensembles

    def propose(self, model: Any, state: State) -> tuple[State, Mask]:
        random, (count, size) = model.random, state.coords.shape
        coords, log_prob, accepted = state.coords.copy(), state.log_prob.copy(), np.zeros(count, dtype=bool)
        members = np.arange(count).reshape(self.ensembles, -1)
        halves = np.array_split(members[:, random.permutation(members.shape[1])], 2, axis=1)
        for moving, others in (halves, halves[::-1]):
            picks = random.randint(others.shape[1], size=moving.shape)
            pairs = picks, (picks + random.randint(1, others.shape[1], size=moving.shape)) % others.shape[1]
            movers, first, second = moving.ravel(), *(np.take_along_axis(others, pick, 1).ravel() for pick in pairs)
            lengths = 2.38 / np.sqrt(2 * size) * 10 ** random.uniform(-0.9, 0.1, len(movers))
            lengths[random.random_sample(len(movers)) < 0.1] = 1.0
            proposals = coords[movers] + lengths[:, None] * (coords[first] - coords[second])
            half, accepted[movers] = self.accept(
                model, State(coords[movers], log_prob=log_prob[movers]), proposals, 0.0
            )
            coords[movers], log_prob[movers] = half.coords, half.log_prob
        return State(coords, log_prob=log_prob), accepted


class EachEnsemble(Move):
    """One of emcee's own moves, made in each ensemble in turn."""

    def __init__(self, move: Move, ensembles: int) -> None:
        self.move, self.ensembles = move, ensembles

    def propose(self, model: Any, state: State) -> tuple[State, Mask]:
        parts = zip(np.split(state.coords, self.ensembles), np.split(state.log_prob, self.ensembles), strict=True)
        ends = [self.move.propose(model, State(coords, log_prob=log_prob, copy=True)) for coords, log_prob in parts]
        coords, log_prob, accepted = zip(*((end.coords, end.log_prob, moved) for end, moved in ends), strict=True)
        return State(np.concatenate(coords), log_prob=np.concatenate(log_prob)), np.concatenate(accepted)
