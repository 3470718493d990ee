"""Coupling between regions: the flows of susceptibles and infectives from one to another."""

import itertools
from collections.abc import Mapping, Sequence

from bayes_epi.core.specifications import number
from bayes_epi.errors import InputError
from bayes_epi.models.compartments.declaration import Formulas
from bayes_epi.models.rates.base import ANY_NUMBER
from bayes_epi.priors import Fixed, LogNormal, Normal, Parameter, Uniform

COUPLINGS = ("travel", "depletion", "harmonic", "forced")

ROUNDINGS = {"relative": "(1e-5 * ({}^2 + {}^2))^2 + 1e-20", "absolute": "0.0001"}
"""With x = a b, sign(x) √|x| is taken as x / (x² + this)^¼, whose slope is finite. As b runs out, it falls at a rate
of about 300 ω under the first, but 10 ω a under the second, which is stiff."""


def travel_matrix(given: Sequence[Sequence[float]] | str) -> list[list[float]]:
    """A square matrix of rates, from its rows or from text."""
    try:
        rows = [row.split(",") for row in given.split(";")] if isinstance(given, str) else given
        matrix = [[number(entry, "Each travel rate") for entry in row] for row in rows]
    except TypeError:
        matrix = []
    if not matrix or any(len(row) != len(matrix) or min(row) < 0 for row in matrix):
        raise InputError(f"travel must be a square matrix of rates of 0 or more, like '0,0.01;0.02,0', not {given!r}.")
    return matrix


def coupling(
    sizes: Mapping[str, float], kind: str, travel: list[list[float]] | None, rounding: str
) -> tuple[list[Parameter], Formulas, Formulas]:
    """The parameters, definitions and flows that couple regions. `sizes` has a rough case count by region's tag."""
    if kind == "travel":
        return _travel(list(sizes), travel)
    parameters: list[Parameter] = []
    definitions: Formulas = {}
    flows: Formulas = {}
    for (first, second), group in itertools.product(itertools.combinations(sizes, 2), "SI"):
        end = group if len(sizes) == 2 else f"{group}_{first}_{second}"
        between, size = f"{group} from {second} to {first}", min(sizes[first], sizes[second])
        if kind == "forced":
            parameters += [
                _signed(f"amplitude_{end}", f"forced flow of {between} on day 0, per day", size / 300, 1e7),
                _positive(f"omega_{end}", f"angular frequency of the flow of {between}, per day", 0.3),
                _positive(f"damping_{end}", f"decay constant of the flow of {between}, per day", 0.03),
            ]
            rate = f"amplitude_{end} * cos(omega_{end} * t) * exp(-damping_{end} * t)"
        else:
            about = f"count of {group} at which the flow from {second} to {first} turns"
            parameters.append(Parameter(f"threshold_{end}", about, default=Fixed(0)))
            factors = [f"({group}_{tag} - threshold_{end})" for tag in (first, second)]
            definitions[f"x_{end}"] = " * ".join(factors)
            if kind == "depletion":
                parameters.append(_signed(f"lambda_{end}", f"depletion constant of {between}", 0.003 / size, 1))
                rate = f"lambda_{end} * x_{end}"
            else:
                parameters.append(_signed(f"omega_{end}", f"angular frequency of {between}, per day", 0.01, 10))
                rate = f"omega_{end} * x_{end} / sqrt(sqrt(x_{end}^2 + {ROUNDINGS[rounding].format(*factors)}))"
        flows[f"exchange_{end}"] = f"{group}_{second} -> {group}_{first}: {rate}"
    return parameters, definitions, flows


def _travel(tags: Sequence[str], matrix: list[list[float]] | None) -> tuple[list[Parameter], Formulas, Formulas]:
    if matrix and len(matrix) != len(tags):
        raise InputError(f"travel has {len(matrix)} rows for {len(tags)} regions. Give a row and a column for each.")
    parameters: list[Parameter] = []
    flows: Formulas = {}
    for (row, source), (column, target) in itertools.permutations(enumerate(tags), 2):
        name, about = f"travel_{source}_{target}", f"rate of travel from {source} to {target}, per day"
        parameters.append(
            Parameter(name, about, default=Fixed(matrix[row][column])) if matrix else _positive(name, about, 1e-3)
        )
        flows |= {f"{g}_{name}": f"{g}_{source} -> {g}_{target}: {name} * {g}_{source}" for g in "SI"}
    return parameters, {}, flows


def _positive(name: str, about: str, median: float) -> Parameter:
    return Parameter(name, about, default=LogNormal(median, 1.2), flat=Uniform(0, 10))


def _signed(name: str, about: str, scale: float, limit: float) -> Parameter:
    return Parameter(name, about, default=Normal(0, scale), flat=Uniform(-limit, limit), domain=ANY_NUMBER)
