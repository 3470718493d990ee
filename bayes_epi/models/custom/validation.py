"""Validation of a user's own model: its name, its tables and its parameters."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from bayes_epi.core.arrays import Record
from bayes_epi.errors import InputError, unknown
from bayes_epi.models.compartments.declaration import check_names
from bayes_epi.priors import Beta, Fixed, Parameter, Prior, Uniform
from bayes_epi.priors.distributions import as_prior
from bayes_epi.priors.parameter import choose_priors

GivenParameters: TypeAlias = Mapping[str, Prior | Fixed | str | float | Mapping[str, Any]]

_KEYS = ("prior", "about", "limits")
_OF_THE_NOISE = re.compile(r"dispersion|(dispersion|outliers|weekday)_.*")


def checked_name(name: object) -> str:
    """A model's name, which goes into file names."""
    if not (isinstance(name, str) and re.fullmatch(r"[^\W_][\w-]{0,59}", name)):
        raise InputError(f"{name!r} cannot name a model. Use up to 60 letters, digits and hyphens.")
    return name


def table(part: str, given: object) -> dict[str, Any]:
    """A copy of a part of a declaration, which must give something for each of one or more names."""
    if not (isinstance(given, Mapping) and given):
        raise InputError(f"{part} must be a table with one or more entries NAME = …, not {given!r}.")
    for name in given:
        if not (isinstance(name, str) and name.isprintable() and name.strip()):
            raise InputError(f"{name!r} cannot be a name in {part}. Use letters, digits and underscores.")
    return dict(given)


def read_parameters(given: GivenParameters) -> list[Parameter]:
    """Parameters from their priors, or from tables."""
    entries = table("parameters", given)
    check_names(parameter=entries)
    return [
        _parameter(name, entry if isinstance(entry, Mapping) else {"prior": entry}) for name, entry in entries.items()
    ]


def as_tables(parameters: Iterable[Parameter]) -> Record:
    """Parameters as the tables that `read_parameters` takes."""
    return {p.name: {"prior": str(p.default), "about": p.about, "limits": list(map(str, p.domain))} for p in parameters}


def _parameter(name: str, entry: Mapping[str, Any]) -> Parameter:
    if _OF_THE_NOISE.fullmatch(name):
        raise InputError(f"{name} cannot name a parameter, as the likelihoods use it for their noise. Rename it.")
    for key in entry:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS, f"for the parameter {name}")
    if "prior" not in entry or isinstance(entry["prior"], bool):
        raise InputError(f'The parameter {name} needs a prior, such as "lognormal(0.3, 1)", or a number.')
    try:
        prior = as_prior(entry["prior"])
    except InputError as error:
        raise InputError(f"The parameter {name}: {error}") from None
    limits = _limits(name, entry["limits"]) if "limits" in entry else _usual_limits(prior)
    parameter = Parameter(name, str(entry.get("about", "")), default=prior, flat=_flat(prior), domain=limits)
    choose_priors([parameter], given={name: prior})
    return parameter


def _flat(prior: Prior | Fixed) -> Uniform | None:
    """A flat prior that reaches ten times the width of this one beyond it."""
    if isinstance(prior, Fixed):
        return None
    with np.errstate(all="ignore"):
        low, high = prior.quantile(np.array([0.001, 0.999]))
        low, high = np.clip([low - 10 * (high - low), high + 10 * (high - low)], *prior.support)
        return Uniform(low, high) if 0 < high - low < math.inf else None


def _usual_limits(prior: Prior | Fixed) -> tuple[float, float]:
    """A parameter is not negative unless its prior says that it may be."""
    least = prior.value if isinstance(prior, Fixed) else prior.support[0]
    return -math.inf if least < 0 else 0.0, 1.0 if isinstance(prior, Beta) else math.inf


def _limits(name: str, given: Any) -> tuple[float, float]:
    try:
        low, high = map(float, given if isinstance(given, list | tuple) else ())
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if not low < high:
        raise InputError(f"The limits of {name} must be two numbers, the lower first, like [0, 1], not {given!r}.")
    return low, high
