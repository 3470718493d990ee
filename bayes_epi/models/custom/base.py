"""What the models that users write have in common: a name, and parameters that are given by their priors."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from bayes_epi.core.arrays import Record
from bayes_epi.data import StreamKey
from bayes_epi.errors import InputError, check_known, option
from bayes_epi.models.base import Model
from bayes_epi.models.compartments.declaration import check_names
from bayes_epi.priors import Beta, Fixed, Parameter, Prior, Uniform, as_prior, choose_priors

GivenParameters: TypeAlias = Mapping[str, Prior | Fixed | str | float | Mapping[str, Any]]

_KEYS = ("prior", "about", "limits")
_NOISE_PARAMETER = re.compile(r"dispersion|(dispersion|outliers|weekday)_.*")


class CustomModel(Model):
    """A model whose name and parameters are the user's."""

    def __init__(self, name: str, parameters: GivenParameters) -> None:
        if not (isinstance(name, str) and re.fullmatch(r"[^\W_][\w-]{0,59}", name)):  # it goes into file names
            raise InputError(f"{name!r} cannot name a model. Use up to 60 letters, digits and hyphens.")
        entries = table("parameters", parameters)
        check_names(parameter=entries)
        self.name, self._declared_parameters = name, [_parameter(*entry) for entry in entries.items()]

    def options(self) -> Record:
        return {"name": self.name, "parameters": {p.name: as_record(p) for p in self._declared_parameters}}

    def _check_clashes(self, **kinds: Iterable[str]) -> None:
        """Refuse reports that differ only in capitals, and an unused covariate with a name among the `kinds`."""
        seen: dict[str, str] = {}
        for name in self.reports:
            if (other := seen.setdefault(name.lower(), name)) != name:
                raise InputError(
                    f"{self.name} reports both {other} and {name}, and data is matched to a report whatever its "
                    "capitals. Rename one of them."
                )
        named = {name: kind for kind, names in kinds.items() for name in names}
        for covariate in (StreamKey.of(key).measure for key in self.data.covariates):
            for name, kind in named.items():
                if name.lower() == covariate.lower() and covariate not in self.covariates:
                    rate = option("rates", {"RATE": f"regression({covariate})"})
                    remedy = f"; a rate depends on a column through {rate}, and a flow through [columns]" * (
                        self.kind == "declared"
                    )
                    raise InputError(
                        f"{covariate} names both a covariate and a {kind} of {self.name}, which would use the {kind} "
                        f"and ignore the column. Rename the {kind}, or leave the column out of "
                        f"{option('covariates')}{remedy}."
                    )


def table(part: str, given: object) -> dict[str, Any]:
    """A copy of a part of a declaration, which must give something for each of one or more names."""
    if not (isinstance(given, Mapping) and given):
        raise InputError(f"{part} must be a table with one or more entries NAME = …, not {given!r}.")
    for name in given:
        if not (isinstance(name, str) and name.isprintable() and name.strip()):
            raise InputError(f"{name!r} cannot be a name in {part}. Use letters, digits and underscores.")
    return dict(given)


def as_record(parameter: Parameter) -> Record:
    """The table that declares a parameter."""
    return {"prior": str(parameter.default), "about": parameter.about, "limits": list(map(str, parameter.domain))}


def listed(name: str, given: Any) -> list[Parameter]:
    """A parameter under each prior of a list, if it is given one."""
    entry = given if isinstance(given, Mapping) else {"prior": given}
    priors = entry.get("prior")
    return [_parameter(name, {**entry, "prior": x}) for x in priors] if isinstance(priors, list | tuple) else []


def _parameter(name: str, given: Any) -> Parameter:
    """A parameter from its prior, or from a table of `_KEYS`."""
    entry = given if isinstance(given, Mapping) else {"prior": given}
    if _NOISE_PARAMETER.fullmatch(name):
        raise InputError(f"{name} cannot name a parameter, as the likelihoods use it for their noise. Rename it.")
    check_known("key", entry, _KEYS, f"for the parameter {name}")
    if "prior" not in entry or isinstance(entry["prior"], bool):
        raise InputError(f'The parameter {name} needs a prior, such as "lognormal(0.3, 1)", or a number.')
    try:
        prior = as_prior(entry["prior"])
    except InputError as error:
        raise InputError(f"The parameter {name}: {error}") from None
    # A parameter is not negative unless its prior says that it may be.
    least = prior.value if isinstance(prior, Fixed) else prior.support[0]
    usual = -math.inf if least < 0 else 0.0, 1.0 if isinstance(prior, Beta) else math.inf
    limits = _limits(name, entry.get("limits", usual))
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


def _limits(name: str, given: Any) -> tuple[float, float]:
    try:
        low, high = map(float, given if isinstance(given, list | tuple) else ())
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if not low < high:
        raise InputError(f"The limits of {name} must be two numbers, the lower first, like [0, 1], not {given!r}.")
    return low, high
