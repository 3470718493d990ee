"""Closed forms for a negative binomial number of offspring with mean R and dispersion k (Lloyd-Smith et al. 2005).

R and k are arrays that broadcast against the counts.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayes_epi.core.arrays import Floats

_ROUNDING = 1e-8
"""The share of a probability below which what is left of it, after subtraction, is mostly rounding error."""


def log_offspring(count: Floats, R: Floats, k: Floats, cases: Floats | float = 1.0) -> Floats:
    """The log probability that so many `cases` infect `count` others between them."""
    size = k * cases
    ways = np.where(count > 0, -special.betaln(size, count + 1) - np.log(size + count), 0)
    return ways + special.xlogy(count, R / (R + k)) - size * np.log1p(R / k)


def log_chain_size(size: Floats, R: Floats, k: Floats, index_cases: Floats | float = 1.0) -> Floats:
    """The log probability that a chain ends at this size, index cases included (Blumberg and Lloyd-Smith 2013).

    Where R is above 1, the probabilities add up to the chance that the chain ends at all.
    """
    return np.log(index_cases / size) + log_offspring(size - index_cases, R, k, size)


def log_at_least(log_pmf: Callable[[Floats], Floats], least: float, counts: Floats) -> Floats:
    """The log probability of each of `counts` or more, by (walker, count), under a distribution that starts at `least`.

    A tail too small to find by subtraction is continued as a geometric series.
    """
    places = np.maximum(counts - least, 0).astype(int)
    logs = log_pmf(least + np.arange(places.max(initial=0) + 2.0))
    rest, pmf = -np.expm1(logs[:, :1]), np.exp(logs[:, 1:])
    tails = np.hstack([np.ones_like(rest), rest - pmf.cumsum(axis=1) + pmf])[:, places]
    with np.errstate(all="ignore"):
        falls = np.fmin(logs[:, places + 1] - logs[:, places], -1e-3)
        geometric = np.minimum(logs[:, places] - np.log(-np.expm1(falls)), np.log(_ROUNDING * rest))
        return np.where(tails > _ROUNDING * rest, np.log(tails), geometric)


def share_causing(share: Floats | float, R: Floats, k: Floats) -> Floats:
    """The least share of cases that cause this share of infections, by the numbers that they do infect.

    An infection picked at random comes from a case with 1 + NB(k + 1) offspring, which gives the `fewest` offspring
    among those cases. Only a part of the cases with just that many are needed (Endo et al. 2020).
    """
    p = k / (k + R)
    fewest = np.ceil(special.nbdtrik(1 - share, k + 1, p)) + 1
    fewest = np.where(p ** (k + 1) >= 1 - share, 1, fewest)
    spare = special.betainc(k + 1, fewest, p) - (1 - share)
    return special.betainc(fewest + 1, k, R / (k + R)) + spare * R / fewest


def share_expected_to_cause(share: float, k: Floats) -> Floats:
    """The same by each case's infectiousness, which is gamma with shape k, and so without the luck of who is met."""
    return special.gammaincc(k, special.gammainccinv(k + 1, share))


def infects_any(exposure: Floats, R: Floats, k: Floats) -> Floats:
    """The chance that a case infects anyone, if only the share `exposure` of its infections count."""
    return -np.expm1(-k * np.log1p(R * exposure / k))


def chance_of_takeoff(R: Floats, k: Floats) -> Floats:
    """The chance that the chain from one case never dies out, which is 0 unless R is above 1.

    It is the largest root of s = `infects_any`(s), to which Newton's method falls from 1 without overshooting.
    """
    chance, growing = np.ones(np.broadcast(R, k).shape), np.where(R > 1 + 1e-9, R, 2.0)
    for _ in range(40):
        reached = infects_any(chance, growing, k)
        chance -= (chance - reached) / (1 - growing * (1 - reached) / (1 + growing * chance / k))
    return np.where(R > 1 + 1e-9, chance, 0.0)
