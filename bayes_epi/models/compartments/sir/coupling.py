"""Coupling between regions: the flows of susceptibles and infectives from one to another."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

from bayes_epi.core.specifications import number
from bayes_epi.errors import InputError, listing
from bayes_epi.models.compartments.arrays import End, Routes
from bayes_epi.models.compartments.declaration import Declaration, Flow
from bayes_epi.models.compartments.expressions import parse, substitute
from bayes_epi.priors import REAL, Dimension, Fixed, LogNormal, Normal, Parameter, Uniform
from bayes_epi.priors.dimensions import entry_name

_RATES = {
    "travel": "travel * origin",
    "depletion": "strength * (a * b)",
    "harmonic": "omega * (a * b) / sqrt(sqrt((a * b)^2 + {rounding}))",
    "forced": "amplitude * cos(omega * t) * exp(-damping * t)",
}
"""The flow along a route, where a and b are the counts at its destination and its `origin`, less a threshold."""
COUPLINGS = tuple(_RATES)

ROUNDINGS = {"relative": "(1e-5 * (a^2 + b^2))^2 + 1e-20", "absolute": "0.0001"}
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


def couple(
    model: Declaration, kind: str, sizes: Mapping[str, float], travel: list[list[float]] | None, rounding: str
) -> tuple[list[Parameter], Declaration]:
    """The parameters that couple a model's regions, and the model with their flows. `sizes` are rough case counts."""
    (regions,), rate = model.dimensions, parse(_RATES[kind].format(rounding=ROUNDINGS[rounding]), "The exchange")
    tags, orders = regions.tags, itertools.permutations if kind == "travel" else itertools.combinations
    pairs = {f"{tags[first]}_{tags[second]}": (first, second) for first, second in orders(regions.labels, 2)}
    if len(pairs) < len(list(orders(regions.labels, 2))):
        raise InputError(f"Two pairs of the regions {listing(regions.labels)} would have one name. Rename a region.")
    firsts, seconds = zip(*pairs.values(), strict=True)
    routes = Routes("route", tuple(pairs), regions, *((firsts, seconds) if kind == "travel" else (seconds, firsts)))
    # The constants of a single pair go without its name.
    by_route = (routes,) if len(routes) > 1 else ()
    along, flows = dict(model.along), dict(model.flows)
    for moved in "SI":
        origin, destination = (End(routes, False), moved), (End(routes, True), moved)
        own = {name: f"{name}_{moved}" for name in ("omega", "amplitude", "damping", "threshold")}
        own |= {"strength": f"lambda_{moved}", "travel": "travel"}
        counts = {"a": ("-", destination, own["threshold"]), "b": ("-", origin, own["threshold"]), "origin": origin}
        flows[f"exchange_{moved}"] = Flow(origin, destination, substitute(rate, own | counts))
        along |= dict.fromkeys(own.values(), by_route)
    if kind == "travel":
        parameters = _travel_rates(regions, travel)
    else:
        parameters = [
            replace(parameter, name=entry_name(f"{parameter.name}_{moved}", dict.fromkeys(by_route, route)))
            for (route, (first, second)), moved in itertools.product(pairs.items(), "SI")
            for parameter in _constants(kind, moved, tags[second], tags[first], min(sizes[first], sizes[second]))
        ]
    return parameters, replace(model, flows=flows, dimensions=(regions, routes), along=along)


def _constants(kind: str, moved: str, origin: str, destination: str, size: float) -> list[Parameter]:
    """The parameters of one compartment's flow between two regions, the smaller of which has about `size` cases."""
    between = f"{moved} from {origin} to {destination}"
    if kind == "forced":
        return [
            _signed("amplitude", f"forced flow of {between} on day 0, per day", size / 300, 1e7),
            _positive("omega", f"angular frequency of the flow of {between}, per day", 0.3),
            _positive("damping", f"decay constant of the flow of {between}, per day", 0.03),
        ]
    about = f"count of {moved} at which the flow from {origin} to {destination} turns"
    threshold = Parameter("threshold", about, default=Fixed(0))
    if kind == "depletion":
        return [threshold, _signed("lambda", f"depletion constant of {between}", 0.003 / size, 1)]
    return [threshold, _signed("omega", f"angular frequency of {between}, per day", 0.01, 10)]


def _travel_rates(regions: Dimension, matrix: list[list[float]] | None) -> list[Parameter]:
    if matrix and len(matrix) != len(regions):
        raise InputError(f"travel has {len(matrix)} rows for {len(regions)} regions. Give a row and a column for each.")
    parameters = []
    for (row, source), (column, target) in itertools.permutations(enumerate(regions.tags.values()), 2):
        name, about = f"travel_{source}_{target}", f"rate of travel from {source} to {target}, per day"
        parameters.append(
            Parameter(name, about, default=Fixed(matrix[row][column])) if matrix else _positive(name, about, 1e-3)
        )
    return parameters


def _positive(name: str, about: str, median: float) -> Parameter:
    return Parameter(name, about, default=LogNormal(median, 1.2), flat=Uniform(0, 10))


def _signed(name: str, about: str, scale: float, limit: float) -> Parameter:
    return Parameter(name, about, default=Normal(0, scale), flat=Uniform(-limit, limit), domain=REAL)
