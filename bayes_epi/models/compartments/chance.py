"""How a compartment model is run by chance, and the keys that settle one of its paths."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayes_epi.core.arrays import Floats, Record, Values
from bayes_epi.core.specifications import comma_separated, positive
from bayes_epi.errors import InputError, option
from bayes_epi.priors import LogNormal, Parameter, Uniform

PATH = "path.keys"
"""Where values have this entry, a model that runs by chance follows the paths that it names, and not its equations.

Each walker's row holds a key, and then what is added to it in each stretch between the `Chance.edges`.
"""
_KEYS, _BITS = 2**40, 10
_USUAL_DT, _LEAST_DT = 0.25, 1e-3


@dataclass(frozen=True)
class Chance:
    """Steps in which whole people move at random.

    Attributes:
        dt: The length of a step in days. Steps end on its multiples.
        noisy: The rates that carry gamma white noise.
        edges: The days after which a path goes on under another key, as a filter's particles do when resampled.
    """

    dt: float = _USUAL_DT
    noisy: tuple[str, ...] = ()
    edges: tuple[float, ...] = ()

    @classmethod
    def asked_for(cls, stochastic: bool | None, dt: float | None, rate_noise: object, **others: object) -> Self | None:
        """From a user's options, of which the `others` too mean nothing without the first. None if that is off."""
        if not stochastic:
            for name, value in ({"dt": dt, "rate_noise": rate_noise or None} | others).items():
                if value is not None:
                    raise InputError(f"{option(name)} is for a model run by chance. Add {option('stochastic', True)}.")
            return None
        days = _USUAL_DT if dt is None else positive(dt, option("dt"))
        even = float(round(days)) if days >= 1 else 1 / round(1 / max(days, _LEAST_DT))
        if abs(days / even - 1) > 2e-3:
            raise InputError(
                f"{option('dt')} is {days:g}, but steps must end where days do, and last at least {_LEAST_DT:g} days. "
                f"Give a day over a whole number, or whole days, such as {option('dt', float(f'{even:.4g}'))}."
            )
        return cls(even, tuple(dict.fromkeys(comma_separated(rate_noise))))  # type: ignore[arg-type]

    def to_record(self) -> Record:
        """The options that ask for it."""
        return {"stochastic": True, "dt": self.dt, "rate_noise": list(self.noisy)}

    def steps_to(self, day: float) -> int:
        """The number of steps from day 0 that have ended by a day."""
        return int(np.floor(day / self.dt + 1e-9))


def noise_parameter(rate: str) -> Parameter:
    """The σ of a rate's gamma white noise: over t days, the rate's mean is multiplied by 1 ± σ / √t."""
    about = f"relative standard deviation of {rate} over a day"
    return Parameter(f"noise_{rate}", about, default=LogNormal(0.5, 1), flat=Uniform(0, 10))


def random_keys(rng: np.random.Generator, count: int) -> Floats:
    """Keys for so many paths, or filters. They are whole, and so far apart that each can have many added to it."""
    return rng.integers(_KEYS, size=count).astype(float)


def with_free_paths(values: Values, rng: np.random.Generator) -> dict[str, Floats]:
    """Values with a path each that no data has chosen."""
    keys = random_keys(rng, len(next(iter(values.values()))))
    return {**values, PATH: np.column_stack([keys, np.zeros(len(keys))])}


def with_new_futures(values: Values, rng: np.random.Generator) -> Values:
    """The same values, and any paths the same up to the last of the `Chance.edges`."""
    if PATH not in values:
        return values
    return {**values, PATH: np.column_stack([values[PATH][:, :-1], random_keys(rng, len(values[PATH]))])}


@functools.lru_cache(maxsize=4)
def particle_offsets(count: int) -> Floats:
    """What a filter's particles add to its key: 0, 1/2, 1/4, 3/4, 1/8 and so on, and from the 1,024th on 1 more."""
    whole, place = np.divmod(np.arange(count), 2**_BITS)
    return whole + sum((place >> bit & 1) / 2 ** (bit + 1) for bit in range(_BITS))


def starting_uniforms(keys: Floats, added: Floats) -> Floats:
    """The number from 0 to 1 that rounds each path's starting counts. Those of a filter are evenly spread."""
    shifted = keys / _KEYS + added
    return shifted - np.floor(shifted)
