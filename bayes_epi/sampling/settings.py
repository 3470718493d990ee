"""The options of a run."""

from dataclasses import dataclass

from bayes_epi.arrays import Record
from bayes_epi.calls import number, whole_number
from bayes_epi.errors import InputError, option, unknown

MAX_RHAT = 1.01

_DEFAULTS: dict[str, dict[str, int]] = {
    "tuned": {"walkers": 128, "ensembles": 4},
    "textbook": {"walkers": 100, "ensembles": 2, "steps": 20_000},
}
_WITH_GRADIENT = {"walkers": 32, "max_steps": 1000}
"""Enough where each step follows a gradient, and so is dear but gives a nearly independent draw."""
_LEAST = {"seed": 0, "ess": 1, "walkers": 8, "ensembles": 2, "steps": 8, "max_steps": 8}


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
    def given(cls, sampler: str, has_gradient: bool = False, /, **options: float | None) -> "Settings":
        """Settings from a user's options, with the sampler's own defaults for those that are None."""
        if sampler not in _DEFAULTS:
            raise unknown("sampler", sampler, _DEFAULTS)
        chosen: Record = _DEFAULTS[sampler] | (_WITH_GRADIENT if has_gradient and sampler == "tuned" else {})
        chosen |= {name: value for name, value in options.items() if value is not None}
        return cls(sampler=sampler, **chosen)
