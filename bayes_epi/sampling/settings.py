"""The options of a run."""

from dataclasses import dataclass

from bayes_epi.core.arrays import Record
from bayes_epi.core.specifications import number, whole_number
from bayes_epi.errors import InputError, option, unknown
from bayes_epi.sampling.target import Target

MAX_RHAT = 1.01
TAIL_ESS = 400
"""The tail effective sample size that Vehtari et al. (2021) ask for."""
MAX_DIVERGENT = 0.01
"""The share of trajectories that may diverge. Steps vary in length on purpose, so a few of the longest do."""

_DEFAULTS: dict[str, dict[str, int]] = {
    "tuned": {"walkers": 128, "ensembles": 4},
    "textbook": {"walkers": 100, "ensembles": 2, "steps": 20_000},
}
_WITH_GRADIENT = {"walkers": 32, "max_steps": 1000}
"""Enough where each step follows a gradient, and so is dear but gives a nearly independent draw."""
_WITH_HYPERPARAMETERS = _WITH_GRADIENT | {"walkers": 16, "ess": 400}
"""A prior's scale mixes several times more slowly than what it governs, which then has some thousands."""
_LEAST = {"seed": 0, "ess": 1, "walkers": 8, "ensembles": 2, "steps": 8, "max_steps": 8}
_MOST = {"ess": 10**7, "walkers": 50_000, "ensembles": 1000, "steps": 10**8, "max_steps": 10**12}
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
        for name, least in _LEAST.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(getattr(self, name), option(name), least))
        if self.time_limit is not None and number(self.time_limit, option("time_limit")) <= 0:
            raise InputError(f"{option('time_limit')} must be above 0 seconds, not {self.time_limit!r}.")

    @classmethod
    def given(cls, sampler: str, target: Target | None = None, /, **options: float | None) -> "Settings":
        """Settings from a user's options, with the sampler's own defaults for those that are None."""
        if sampler not in _DEFAULTS:
            raise unknown("sampler", sampler, _DEFAULTS)
        chosen: Record = dict(_DEFAULTS[sampler])
        if target and target.has_gradient and sampler == "tuned":
            chosen |= _WITH_HYPERPARAMETERS if target.hyperparameters else _WITH_GRADIENT
        chosen |= {name: value for name, value in options.items() if value is not None}
        for name, most in _MOST.items():
            if name in chosen:
                whole_number(chosen[name], option(name), _LEAST[name], most)
        return cls(sampler=sampler, **chosen)

    def check_size(self, parameters: int) -> None:
        """Refuse a run that has too few walkers for so many parameters, or that would not fit in memory."""
        if parameters > _MOST_PARAMETERS:
            raise InputError(
                f"A fit takes at most {_MOST_PARAMETERS:,} parameters, not {parameters:,}. Fit a shorter window."
            )
        if self.sampler == "textbook" and self.walkers < 2 * parameters:
            raise InputError(
                f"The stretch move needs two walkers a parameter. Give {option('walkers', 2 * parameters)}."
            )
        if self.walkers * self.ensembles * parameters > _MOST_COORDINATES:
            raise InputError(
                f"With {parameters:,} parameters there can be at most {_MOST_COORDINATES // parameters:,} walkers in "
                f"all, not {self.ensembles:,} ensembles of {self.walkers:,}. "
                f"Lower {option('walkers')} or {option('ensembles')}."
            )
