"""From a model of one population, that of its groups, which infect each other through a contact matrix.

Each group follows the model's own formulas, as if the whole population were like it: a count X stands for X_i / s_i,
where s_i is the group's share of the population, and each flow and starting count is s_i times its formula. So the
parameters keep their meanings, and with equal mixing the groups add up to the plain model, whatever its form.
"""

from collections.abc import Collection
from functools import cached_property

from bayes_epi.models.compartments.arrays import Product
from bayes_epi.models.compartments.declaration import Along, Declaration
from bayes_epi.models.compartments.expressions import Expression, factors, names, product
from bayes_epi.models.compartments.transmission import Transmission, written_out
from bayes_epi.models.strata.contacts import Groups

RELATIVE = {
    "susceptibility": "relative chance of infection from a contact",
    "infectiousness": "relative chance of infecting a contact",
}
"""The factors that every split model has, and what each means."""
_SUMS = ("+", "-", "min", "max")


class Counts:
    """Which names and formulas of a declaration count people, and so grow with the population.

    Attributes:
        names: The compartments, the flows, the parameters that starting counts add up, and the columns that flows do.
    """

    def __init__(self, declaration: Declaration, parameters: Collection[str], columns: Collection[str]) -> None:
        self._definitions, self.names = declaration.definitions, {*declaration.compartments, *declaration.flows}
        for in_products in (False, True):
            for start in declaration.compartments.values():
                self._find(start, parameters, in_products)
        for flow in declaration.flows.values():
            self._find(written_out(flow.rate, self._definitions), columns, True)

    def degree(self, expression: Expression) -> float:
        """The power of the population to which a formula is in proportion: 1 for a count, and 0 for a share or rate."""
        match expression:
            case str() if expression in self._definitions:
                return self.degree(self._definitions[expression])
            case ("*" | "/" as operation, left, right):
                return self.degree(left) + self.degree(right) * (1 if operation == "*" else -1)
            case ("**", base, float(power)):
                return self.degree(base) * power
            case (operation, *operands) if operation in (*_SUMS, "lag", "abs"):
                return max(map(self.degree, operands))
        return float(expression in self.names)

    def _find(self, count: Expression, candidates: Collection[str], in_products: bool) -> None:
        """Add the candidates that must be counts for this formula to be one."""
        match count:
            case str() if count in candidates:
                self.names.add(count)
            case (operation, *operands) if operation in _SUMS:
                for operand in operands:
                    self._find(operand, candidates, in_products)
            case ("*" | "/", _, _) if in_products and self.degree(count) == 0:
                for factor in [x for x in factors(count)[0] if set(names(x)).intersection(candidates)][-1:]:
                    self._find(factor, candidates, in_products)


class Splitting:
    """A plain declaration's formulas, as they stand in a group.

    Args:
        along: The dimensions of the parameters and columns that differ by group. One that counts is the group's own.
    """

    def __init__(self, transmission: Transmission, counts: Counts, groups: Groups, along: Along) -> None:
        self._transmission, self._counts, self._groups = transmission, counts, groups
        self._plain = plain = transmission.declaration
        self._along = {**along} | dict.fromkeys([*plain.compartments, *plain.flows], groups.dimensions)
        tables = {each: groups.share_table(each) for each in self._along.values()}
        self._shares = {name: tables[self._along[name]] for name in counts.names if self._along.get(name)}
        self._group_share = tables[groups.dimensions]
        self._sources: dict[Expression, str] = {}

    @cached_property
    def declaration(self) -> Declaration:
        """The model with the groups' dimensions."""
        plain, groups = self._plain, self._groups
        rates = {name: flow.rate for name, flow in plain.flows.items()}
        for name in self._transmission.infections:
            rates[name] = self._mixed(written_out(rates[name], plain.rates, ["lag"]))
        definitions = {name: self.as_whole(formula) for name, formula in plain.definitions.items()}
        for source, name in self._sources.items():
            definitions[f"{name}.source"] = "*", "infectiousness", self.as_whole(source)
            met = {x: (Product(groups.dimensions, each), f"{name}.source") for x, each in groups.matrices.items()}
            definitions[name] = "*", "susceptibility", groups.over_settings(met)
        return Declaration(
            {name: self.as_part(start) for name, start in plain.compartments.items()},
            definitions,
            {name: flow._replace(rate=self.as_part(rates[name])) for name, flow in plain.flows.items()},
            {name: self.as_whole(x) if self.is_share(x) else self.as_part(x) for name, x in plain.reports.items()},
            {name: self._in_group(formula) for name, formula in plain.series.items()},
            {name: self._in_group(formula) for name, formula in plain.derived.items()},
            plain.start,
            groups.dimensions,
            self._along,
        )

    @property
    def has_one_source(self) -> bool:
        """Whether one sum of infectious compartments drives every flow of infection."""
        return bool(self.declaration) and len(self._sources) == 1

    def is_share(self, report: Expression) -> bool:
        """Whether a report is one count over another, as R / N is."""
        return self._counts.degree(report) == 0 and self._has_counts(written_out(report, self._plain.definitions))

    def as_whole(self, expression: Expression) -> Expression:
        """A formula's value if the whole population were like the group."""
        match expression:
            case ("lag", name, _) | (str() as name) if name in self._shares:
                return "/", expression, self._shares[name]
            case (operation, *operands):
                return operation, *map(self.as_whole, operands)
        return expression

    def as_part(self, count: Expression) -> Expression:
        """The group's part of a count: its share times `as_whole`, with the shares cancelled where they can be."""
        match count:
            case 0.0:
                return count
            case ("lag", name, _) | (str() as name) if self._shares.get(name) is self._group_share:
                return count
            case (operation, *operands) if operation in _SUMS:
                return operation, *map(self.as_part, operands)
            case ("*" | "/" as operation, left, right) if self._has_counts(left):
                return operation, self.as_part(left), self.as_whole(right)
            case ("*", left, right) if self._has_counts(right):
                return "*", left, self.as_part(right)
        return "*", self._group_share, self.as_whole(count)

    def _in_group(self, formula: Expression) -> Expression:
        return self.as_part(formula) if self._counts.degree(formula) == 1 else self.as_whole(formula)

    def _has_counts(self, expression: Expression) -> bool:
        return any(name in self._shares for name in names(expression))

    def _mixed(self, rate: Expression) -> Expression:
        """A rate of infection in which the infectious, over any count that divides them, are those who are met."""
        if isinstance(rate, tuple) and rate[0] in (*_SUMS, "**") and not self._is_infectious(rate):
            return rate[0], self._mixed(rate[1]), rate[2] if rate[0] in ("-", "**") else self._mixed(rate[2])
        above, below = factors(rate)
        if (infectious := next(filter(self._is_infectious, above), None)) is None:
            return product(list(map(self._mixed, above)), below) if len(above + below) > 1 else rate
        sizes = [x for x in below if self._has_counts(x) and self._counts.degree(x) > 0]
        name = self._sources.setdefault(product([infectious], sizes), f"met.{len(self._sources)}")
        above[above.index(infectious)] = name
        return product(above, [x for x in below if x not in sizes])

    def _is_infectious(self, factor: Expression) -> bool:
        """Whether a factor is a weighted sum of infectious compartments, now or some days ago."""
        match factor:
            case ("+", *terms):
                return all(self._is_infectious(x) and not self._has_others(x) for x in terms)
            case ("*", *operands):
                return any(map(self._is_infectious, operands))
            case ("/" | "lag", first, _):
                return self._is_infectious(first)
        return factor in self._transmission.infectious

    def _has_others(self, term: Expression) -> bool:
        """Whether a term has a factor that counts others than the infectious, as S is one of β S I."""
        return any(self._has_counts(x) and not self._is_infectious(x) for x in factors(term)[0])
