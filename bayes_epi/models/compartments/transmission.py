"""Which of a declaration's flows are infections, and which compartments carry them, read off the formulas."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cache, cached_property

from bayes_epi.models.compartments.declaration import Declaration
from bayes_epi.models.compartments.expressions import Expression, Weights, reach, total

Terms = dict[str, Expression]
"""The coefficient of each of some compartments in a formula."""


class Transmission:
    """The routes of infection in a declaration with no dimensions.

    A flow is one of infection if its rate is in proportion to a compartment that those whom it moves go on to fill.

    Attributes:
        terms: For each flow, the compartments to which its rate is in proportion, with their coefficients.
        infections: The flows of infection.
        infectious: The compartments that drive them.
        infected: Those, and all on the way to them from an infection.
    """

    def __init__(self, declaration: Declaration) -> None:
        self.declaration, self._rates, flows = declaration, declaration.rates, declaration.flows
        self._known: dict[str, Terms] = {name: {name: 1.0} for name in declaration.compartments}
        self.terms = {name: self._terms(name) for name in flows}
        drivers = {name: [x for x in self.terms[name] if x != flow.source] for name, flow in flows.items()}
        links = [(x, str(flow.target)) for name, flow in flows.items() for x in drivers[name] or [str(flow.source)]]
        links = [link for link in links if all(link)]
        forward, backward = _neighbours(links), _neighbours((end, start) for start, end in links)
        ahead = cache(lambda target: reach([target], forward))
        driving = {
            name: ahead(flow.target).intersection(drivers[name]) for name, flow in flows.items() if all(flow[:2])
        }
        self.infections = [name for name, each in driving.items() if each]
        infectious = set().union(*driving.values())
        between = reach(self.entrances, forward) & reach(infectious, backward)
        self.infectious = [name for name in declaration.compartments if name in infectious]
        self.infected = [name for name in declaration.compartments if name in between]

    @cached_property
    def entrances(self) -> list[str]:
        """The compartments that the newly infected enter."""
        return list(dict.fromkeys(str(self.declaration.flows[name].target) for name in self.infections))

    @property
    def susceptible(self) -> str:
        """The compartment that the first flow of infection leaves."""
        return str(self.declaration.flows[self.infections[0]].source)

    def people(self, compartment: str) -> list[str]:
        """The compartments that flows join to this one. Counters, which only tally flows, are not among them."""
        ends = [(str(flow.source), str(flow.target)) for flow in self.declaration.flows.values() if all(flow[:2])]
        joined = reach([compartment], _neighbours([*ends, *(pair[::-1] for pair in ends)]))
        return [name for name in self.declaration.compartments if name in joined]

    def _terms(self, expression: Expression) -> Terms:
        """Divisors, subtrahends and the arguments of functions count as given, as N does in β S I / N."""
        match expression:
            case str() if expression in self._rates and expression not in self._known:
                self._known[expression] = self._terms(self._rates[expression])
                return self._known[expression]
            case str():
                return self._known.get(expression, {})
            case ("lag" | "-", first, _):
                return self._terms(first)
            case ("min" | "max", first, second):
                return self._terms(first) or self._terms(second)
            case ("/", first, second):
                return {name: ("/", x, second) for name, x in self._terms(first).items()}
            case ("**", base, power):
                return self._sum([(("**", base, ("-", power, 1.0)), base)])
            case ("*", first, second):
                return self._sum([(second, first), (first, second)])
            case ("+", *operands):
                return self._sum((1.0, operand) for operand in operands)
            case (Weights() as weights, *operands):
                return self._sum(zip(weights, operands, strict=True))
        return {}

    def _sum(self, products: Iterable[tuple[Expression, Expression]]) -> Terms:
        """The terms of a sum of products, in each of which the first factor counts as given."""
        found = defaultdict(list)
        for factor, operand in products:
            for name, x in self._terms(operand).items():
                found[name].append(factor if x == 1 else x if factor == 1 else ("*", factor, x))
        return {name: total(each) for name, each in found.items()}


def _neighbours(links: Iterable[tuple[str, str]]) -> Mapping[str, Expression]:
    """A graph in the form that `reach` follows."""
    ends: dict[str, dict[str, None]] = defaultdict(dict)
    for start, end in links:
        ends[start][end] = None
    return {start: ("+", *each) for start, each in ends.items()}


def written_out(expression: Expression, formulas: Mapping[str, Expression], kept: Collection[str] = ()) -> Expression:
    """An expression with each name's formula in its place, and with no delays unless "lag" is `kept`."""
    if isinstance(expression, str) and expression in formulas:
        return written_out(formulas[expression], formulas, kept)
    if not isinstance(expression, tuple):
        return expression
    if expression[0] == "lag" and "lag" not in kept:
        return written_out(expression[1], formulas, kept)
    return expression[0], *(written_out(operand, formulas, kept) for operand in expression[1:])
