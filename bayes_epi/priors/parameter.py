"""Named quantities, and the choice of a prior for each parameter."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.errors import InputError, check_known, listing, unknown
from bayes_epi.priors.distributions import Fixed, Prior, as_prior

Priors: TypeAlias = dict[str, Prior | Fixed]
GivenPriors: TypeAlias = Mapping[str, Prior | Fixed | str | float]

PRIOR_SETS = ("default", "flat")
REAL = (-math.inf, math.inf)
"""The domain of a parameter that may have either sign."""


@dataclass(frozen=True)
class Quantity:
    """How a parameter or a derived quantity is shown.

    Attributes:
        name: Its name in tables and options.
        about: What it means, in a few words.
        symbol: Its mathematical label, in TeX without dollar signs. Without one, the name is shown as plain text.
        is_day: Whether it counts days from the first fitted day, so that it has a date too.
        vector: The vector that it is an entry of, if any. That name then stands for all the entries.
        period: For a phase, such as the day of a yearly peak, the length of its cycle.
        final_of: For the count at which a stream's curve ends, that stream.
    """

    name: str
    about: str = ""
    _: KW_ONLY
    symbol: str = ""
    is_day: bool = False
    vector: str = ""
    period: float = 0.0
    final_of: str = ""


class Implies(Protocol):
    """Values that are no parameters, but follow from some, and that models and noise look up by name all the same."""

    @property
    def implied_names(self) -> Iterable[str]: ...
    def implied(self, values: Values, /) -> dict[str, Floats]: ...


@dataclass(frozen=True, kw_only=True)
class Parameter(Quantity):
    """A quantity that is fitted or fixed.

    Attributes:
        default: Its prior unless the user gives another. Starting values are drawn from it too.
        flat: Its prior in the flat set. Without one, the default serves there too.
        domain: The values that make sense. Any prior is cut to them.
        replaces: It is used only if the user gives it a prior, and then in place of this other parameter.
        nuisance: Whether it is of little interest in itself. Plots and warnings pass over it unless asked.
        is_informed: Whether its default prior is knowledge from elsewhere, on which a fit may lean with no warning.
        tie: What gives further values from this parameter and others: those of groups that share or pool it.
    """

    default: Prior | Fixed
    flat: Prior | Fixed | None = None
    domain: tuple[float, float] = (0.0, math.inf)
    replaces: str = ""
    nuisance: bool = False
    is_informed: bool = False
    tie: "Implies | None" = field(default=None, compare=False, repr=False)

    def limits(self, prior: Prior) -> tuple[float, float]:
        """The range that a prior leaves to this parameter."""
        return max(prior.support[0], self.domain[0]), min(prior.support[1], self.domain[1])


def vectors(quantities: Iterable[Quantity]) -> dict[str, list[str]]:
    """The names of each vector's entries. A vector whose name is also that of a quantity yields to it."""
    found: dict[str, list[str]] = {}
    for quantity in quantities:
        found.setdefault(quantity.vector, []).append(quantity.name)
    taken = {"", *(name for names in found.values() for name in names)}
    return {vector: names for vector, names in found.items() if vector not in taken}


def by_entry(parameters: Sequence[Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """A user's settings by parameter. A vector's one setting, or its list of one each, goes to its entries."""
    known = vectors(parameters)
    spread: dict[str, Any] = {}
    for vector in filter(known.__contains__, given):
        names, value = known[vector], given[vector]
        each = [value] * len(names) if (listed := as_list(value)) is None else listed
        if len(each) != len(names):
            raise InputError(f"{vector} has {len(names)} entries, but {len(each)} were given. Give one, or one each.")
        spread |= zip(names, each, strict=True)
    return spread | {name: value for name, value in given.items() if name not in known}


def as_list(value: object) -> list[Any] | None:
    """The entries of a list, or of text such as "0.5,1,2". None for a single value or prior."""
    if isinstance(value, str) and "," in value and "(" not in value:
        return value.split(",")
    return list(value) if isinstance(value, list | tuple | np.ndarray) else None


def choose_priors(parameters: Sequence[Parameter], base: str = "default", given: GivenPriors | None = None) -> Priors:
    """A prior for each parameter in use: the one given, or else that of the `base` set."""
    check_known("set of priors", [base], PRIOR_SETS)
    given = by_entry(parameters, given or {})
    return {
        p.name: _checked(p, given[p.name]) if p.name in given else p.flat if base == "flat" and p.flat else p.default
        for p in _in_use(parameters, given)
    }


def complete_values(parameters: Sequence[Parameter], given: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    """A user's values as a batch, with those that are fixed by default filled in."""
    ties = [p.tie for p in parameters if p.tie]
    implied = {name for tie in ties for name in tie.implied_names}
    given = by_entry(parameters, {name: value for name, value in given.items() if name not in implied})
    used = _in_use(parameters, given)
    missing = [p.name for p in used if p.name not in given and not isinstance(p.default, Fixed)]
    if missing:
        raise InputError(f"No value was given for {listing(missing)}. Give one for each.")
    values = {p.name: p.default.value for p in used if isinstance(p.default, Fixed)} | dict(given)
    arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(value, dtype=float)) for value in values.values()))
    batch = dict(zip(values, arrays, strict=True))
    return batch | implied_by(ties, batch)


def implied_by(ties: Iterable[Implies], values: Values) -> dict[str, Floats]:
    """The values that some ties give."""
    return {name: value for tie in ties for name, value in tie.implied(values).items()}


def _in_use(parameters: Sequence[Parameter], named: Collection[str]) -> list[Parameter]:
    """The parameters that remain once those that the user named have replaced others."""
    known = {parameter.name: parameter for parameter in parameters}
    for name in named:
        if name not in known:
            raise unknown("parameter", name, [*vectors(parameters), *known], "for this model and these streams")
        if known[name].replaces in named:
            raise InputError(f"{name} takes the place of {known[name].replaces}, so only one can be set. Drop one.")
    replaced = {known[name].replaces for name in named}
    return [p for p in parameters if p.name in named or not (p.replaces or p.name in replaced)]


def _checked(parameter: Parameter, given: Prior | Fixed | str | float) -> Prior | Fixed:
    try:
        prior = as_prior(given)
    except InputError as error:
        raise InputError(f"{parameter.name}: {error}") from None
    low, high = parameter.domain
    if isinstance(prior, Fixed):
        possible = low <= prior.value <= high
    else:
        possible = prior.support[0] < high and low < prior.support[1]
    if not possible:
        raise InputError(f"{parameter.name} must lie between {low:g} and {high:g}, which {prior} rules out. Change it.")
    return prior
