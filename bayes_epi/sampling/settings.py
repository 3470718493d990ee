"""The options of a run."""

from dataclasses import dataclass

import numpy as np

from bayes_epi.core.specifications import number, whole_number
from bayes_epi.errors import InputError, option

MAX_RHAT = 1.01
TAIL_ESS = 400
"""The tail effective sample size that Vehtari et al. (2021) ask for."""
MAX_DIVERGENT = 0.01
"""The share of trajectories that may diverge. Steps vary in length on purpose, so a few of the longest do."""
STICKY_STEPS, MAX_STUCK, MAX_FAILED = 100, 0.1, 0.5
"""Where the density is estimated: the steps for which a walker that is stuck stands still, the share of draws that may
be from such walkers, and the share whose estimates may have failed."""

SAMPLERS = ("tuned", "textbook")

LEAST = {"seed": 0, "ess": 1, "walkers": 8, "ensembles": 2, "steps": 8, "max_steps": 8}
MOST = {"ess": 10**7, "walkers": 50_000, "ensembles": 1000, "steps": 10**8, "max_steps": 10**12}
"""The largest sizes that may be asked for. A saved run's have no upper limits."""
_MOST_PARAMETERS = 2000
_MOST_COORDINATES = 500_000
"""Walkers times parameters. A block of steps then takes half a gigabyte."""


@dataclass(frozen=True)
class Settings:
    """How to sample and when to stop. `bayes_epi.sample` describes each option."""

    seed: int
    sampler: str = "tuned"
    walkers: int = 128
    ensembles: int = 4
    ess: int = 2000
    steps: int | None = None
    max_steps: int = 4000
    time_limit: float | None = None

    def __post_init__(self) -> None:
        for name, least in LEAST.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(getattr(self, name), option(name), least))
        if self.time_limit is not None and number(self.time_limit, option("time_limit")) <= 0:
            raise InputError(f"{option('time_limit')} must be above 0 seconds, not {self.time_limit!r}.")

    def generator(self, *key: int) -> np.random.Generator:
        """The random stream that the seed gives to one stage of a run, whatever the other stages have drawn."""
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def check_size(self, parameters: int) -> None:
        """Refuse a run that would not fit in memory with so many parameters."""
        if parameters > _MOST_PARAMETERS:
            raise InputError(
                f"A fit takes at most {_MOST_PARAMETERS:,} parameters, not {parameters:,}. Fit a shorter window."
            )
        if self.walkers * self.ensembles * parameters > _MOST_COORDINATES:
            raise InputError(
                f"With {parameters:,} parameters there can be at most {_MOST_COORDINATES // parameters:,} walkers in "
                f"all, not {self.ensembles:,} ensembles of {self.walkers:,}. "
                f"Lower {option('walkers')} or {option('ensembles')}."
            )
