"""Binomial, Poisson and gamma variates, a vector at a time.

Each is a function of a key and of its place in a path, and of nothing that was drawn before. So one particle's path
can be drawn again without the others. Chain files rely on that: what a key gives must never change.

A key's whole part gives a uniform number, and its fraction a point of a lattice that is shifted by that number. Each
path alone is purely random, but a filter's particles are spread evenly, which takes a quarter to a half off the
variance of its estimate (L'Ecuyer and Lemieux, Manage. Sci. 46, 1214, 2000).

Counts are quantiles of one uniform number, so a small change in a rate makes a small change in a path.
"""

import math
from typing import Any

import numpy as np

from bayes_epi.blocks.jit import inlined, inner
from bayes_epi.core.arrays import Floats
from bayes_epi.models.compartments.kernel.vectors import (
    WIDE,
    anywhere,
    binary_exponent,
    floor,
    power_of_two,
    vectors_of,
    where,
)

WHOLE, FRACTION, SPARE = 1, 2, 3
"""The rows of the work array that hold the parts of each lane's key, and the first of three that are written on."""

_LN2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, 0, -1))
_ATANH_SERIES = tuple(2 / power for power in range(19, 0, -2))
_LONGEST_SUM, _HIGHEST_EXPOSURE = 256.0, 3.0
"""Probabilities are summed from zero while minus the log of the first is under this, and under so much a person."""
_INVERSES = 1 / np.arange(1.0, 641.0)
_SHORT_OF_ONE = 1 - 1e-12
"""The probabilities add up to more than this, whatever their rounding."""
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FACTORS = tuple(tuple(map(np.uint64, each)) for each in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)))
_MOST_TRIES = 32


@inner
def scrambled(seed: Any, place: Any) -> Any:
    """The SplitMix64 generator's output at a place in its sequence (Steele, Lea and Flood, OOPSLA 2014)."""
    z = np.uint64(seed) + np.uint64(place) * _GOLDEN
    for shift, factor in _FACTORS:
        z = (z ^ (z >> shift)) * factor
    return z


@inner
def _shift(seed: Any, whole: float) -> float:
    return float((np.int64(scrambled(seed, np.int64(whole)) >> np.uint64(24)) + 0.5) * 2.0**-40)


@inlined
def uniform(r: Floats, seed: Any) -> Any:
    """Each lane's number between 0 and 1 for a seed."""
    v = vectors_of(r, 0)
    points = v[FRACTION] * float(np.int64(seed & np.uint64(1023)) | 1)
    if anywhere(v[WHOLE] - r[WHOLE, 0]):
        for i in range(WIDE):
            r[SPARE, i] = _shift(seed, r[WHOLE, i])
        points += v[SPARE]
    else:
        points += _shift(seed, r[WHOLE, 0])
    return points - floor(points)


@inner
def _exp_and_less_one(x: Any) -> Any:
    """e^x and e^x − 1, each to full precision, for x within ±700."""
    k = floor(x * (1 / _LN2) + 0.5)
    rest = x - k * _LN2
    series = 0.0 * rest
    for term in _EXP_SERIES:
        series = (series + term) * rest
    scale = power_of_two(k)
    return scale * series + scale, scale * series + (scale - 1.0)


@inner
def log(x: Any) -> Any:
    """For finite x above 0: x = 2^k m with m near 1, and ln m = 2 atanh((m − 1) / (m + 1))."""
    k = binary_exponent(x * math.sqrt(2))
    m = x * power_of_two(0.0 - k)
    z = (m - 1.0) / (m + 1.0)
    series = 0.0 * z
    for term in _ATANH_SERIES:
        series = series * (z * z) + term
    return k * _LN2 + z * series


@inlined
def count(people: Any, expected: Any, u: Any, is_binomial: bool, r: Floats) -> Any:
    """The u-quantile of binomial(people, 1 − exp(−expected / people)); or else of Poisson(expected), for 1 person."""
    exposure = expected / where(people, people, 1.0) if is_binomial else 0.0 * expected
    is_long = where(expected < _LONGEST_SUM, exposure > _HIGHEST_EXPOSURE, 1.0)
    short = where(is_long, 0.0, expected)
    # The chance of k + 1 is that of k, times `rise` / (k + 1) − `odds`.
    odds = _exp_and_less_one(where(is_long, 0.0, exposure))[1]
    chance, rise = _exp_and_less_one(0.0 - short)[0], (people + 1.0) * odds if is_binomial else short
    excess, drawn = u * _SHORT_OF_ONE - chance, 0.0 * short
    for first in range(0, len(_INVERSES), 4):
        if not anywhere(excess > 0.0):
            break
        chance = where(excess > 0.0, chance, 0.0)  # or it would sink to where arithmetic is slow
        for k in range(first, first + 4):
            drawn = where(excess > 0.0, drawn + 1.0, drawn)
            chance *= rise * _INVERSES[k] - odds
            excess -= chance
    if not anywhere(is_long):
        return drawn
    v = vectors_of(r, 0)
    v[SPARE], v[SPARE + 1], v[SPARE + 2] = people, expected, is_long * u
    for i in range(WIDE):
        if r[SPARE + 2, i]:
            r[SPARE, i] = _large_count(r[SPARE, i], r[SPARE + 1, i], r[SPARE + 2, i], is_binomial)
    return where(is_long, v[SPARE], drawn)


@inner
def _large_count(people: float, expected: float, u: float, is_binomial: bool) -> float:
    """The same for one lane. If nearly all leave, those who stay are summed for.

    Otherwise the variance is over 90, and the Cornish–Fisher expansion is off by one about once in 10,000 draws.
    """
    stay = math.exp(-expected / people) if is_binomial else 1.0
    rest = -people * math.log1p(-stay) if is_binomial else np.inf
    if rest < _LONGEST_SUM:
        chance, k = math.exp(-rest), 0.0
        excess = (1 - u) * _SHORT_OF_ONE - chance
        while excess > 0 and k < min(people, len(_INVERSES)):
            chance *= (people - k) / (k + 1) * stay / (1 - stay)
            excess, k = excess - chance, k + 1
        return people - k
    leave = -math.expm1(-expected / people) if is_binomial else 0.0
    mean = people * leave if is_binomial else expected
    sd, z, skew = math.sqrt(mean * stay), _normal_quantile(u), stay - leave
    second = (1 - 6 * stay * leave) * (z**3 - 3 * z) / 24 - skew**2 * (2 * z**3 - 5 * z) / 36 - z / 24
    return float(np.floor(mean + sd * z + skew * (z * z - 1) / 6 + second / sd + 0.5))


@inner
def _normal_quantile(u: float) -> float:
    """Abramowitz and Stegun's 26.2.22, and two steps of Halley's method."""
    tail = min(u, 1 - u)
    t = math.sqrt(-2 * math.log(tail))
    z = t - (2.30753 + 0.27061 * t) / (1 + (0.99229 + 0.04481 * t) * t)
    for _ in range(2):
        step = (0.5 * math.erfc(z / math.sqrt(2)) - tail) * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
        z += step / (1 - z * step / 2)
    return z if u > 0.5 else -z


@inner
def gamma_of_mean_one(shape: Any, r: Floats, seed: Any) -> Any:
    """Gamma variates, by Cheng's rejection method for the shape plus 1 (Appl. Statist. 26, 71, 1977)."""
    raised = shape + 1.0
    width = _exp_and_less_one(-0.5 * log(2.0 * raised - 1.0))[0]
    drawn = 0.0 * shape
    for attempt in range(_MOST_TRIES):
        u, other = uniform(r, scrambled(seed, 2 * attempt + 1)), uniform(r, scrambled(seed, 2 * attempt + 2))
        logit = log(u / (1.0 - u))
        ratio, excess = _exp_and_less_one(width * logit)
        is_kept = raised * (width * logit - excess) + logit > log(4.0 * u * u * other)
        drawn = where(drawn, drawn, is_kept * raised * ratio)
        if not anywhere(drawn == 0.0):
            break
    power = log(uniform(r, scrambled(seed, 0))) / shape
    return where(power > -600.0, drawn / shape * _exp_and_less_one(power)[0], 0.0)
