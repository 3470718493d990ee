"""Declarations that are written with indices and sums, as in `sum(contacts[age, j] * I[j] / N[j] for j in age)`."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any, TypeAlias

from bayes_epi.errors import InputError, check_known, listing, option
from bayes_epi.models.compartments.arrays import At, Sum, Table
from bayes_epi.models.compartments.declaration import Declaration, Flow, Text, check_names
from bayes_epi.models.compartments.expressions import Expression, Subscript, SumOver, factors, names, product
from bayes_epi.models.strata.contacts import CONTACTS, Groups
from bayes_epi.priors import Dimension

STRATA, POPULATION = "strata", "population"
Indices: TypeAlias = Mapping[str, Sequence[str] | int | str]
_Scope: TypeAlias = Mapping[str, Dimension]

_KEY = re.compile(r"\s*([^\[\]]*?)\s*\[([^\[\]]*)\]\s*")
_TABLES = ("compartments", "definitions", "flows", "reports", "series", "derived")
_MOST_LABELS = 1000


def split_key(key: str) -> tuple[str, tuple[str, ...]]:
    """The name and the indices in a key such as "S[age, region]"."""
    match = _KEY.fullmatch(key)
    return (match[1], tuple(index.strip() for index in match[2].split(","))) if match else (key, ())


class Indexed:
    """A model's text, parsed, whose indices are given their labels only when the data is known.

    Args:
        parameters: Their keys, with any indices.
        columns: The names of the data's columns.
        indices: Each one's labels, or how many it has, or "strata" for those of the data.

    Attributes:
        outline: The model with its indices and sums left out, which has the same routes between compartments.
    """

    def __init__(self, text: Text, parameters: Collection[str], columns: Collection[str], indices: Indices) -> None:
        check_names(index=indices)
        self._labels = {name: _labels(name, given) for name, given in indices.items()}
        self._declared = {"parameters": dict(map(split_key, parameters))}
        self._declared |= {part: dict(map(split_key, getattr(text, part))) for part in _TABLES}
        for part, declared in self._declared.items():
            if len(declared) < len(parameters if part == "parameters" else getattr(text, part)):
                raise InputError(f"A name stands twice in {part}, with other indices. Give each name once.")
            for name, own in declared.items():
                check_known("index", own, indices, f"in {name}[{', '.join(own)}]")
                if list(own) != [index for index in indices if index in own]:
                    raise InputError(f"Give the indices of {name} once each, in the order {', '.join(indices)}.")
        bare: Any = {part: dict(zip(self._declared[part], getattr(text, part).values())) for part in _TABLES}  # noqa: B905
        given = [*self._declared["parameters"], *columns]
        self._provided = [name for name in (CONTACTS, POPULATION) if indices and name not in given]
        self._columns = columns
        self._parsed = Declaration.read(replace(text, **bare), given + self._provided)
        self.outline = _mapped(self._parsed, lambda formula, *_: _erased(formula, bool(indices)))

    def dimensions(self, groups: Groups | None) -> dict[str, Dimension]:
        """Each index as a dimension. Those of the data's groups are the very dimensions of `groups`."""
        theirs, asking = list(groups.dimensions if groups else ()), [x for x, own in self._labels.items() if not own]
        found = {name: Dimension(name, labels) for name, labels in self._labels.items() if labels}
        for name, own in found.items():
            if same := [each for each in theirs if each.labels == own.labels]:
                found[name] = theirs.pop(theirs.index(same[0]))
        if len(asking) != len(theirs):
            had = listing(f"{each.name} ({listing(each.labels, 3)})" for each in theirs)
            raise InputError(
                f'The data has groups by {had}, and the model has no index for them. Add one, as age = "{STRATA}".'
                if len(theirs) > len(asking)
                else f"The index {asking[-1]} takes the data's groups, and there are none for it. Give them with "
                f"{option('population', 'FILE')} and {option('contacts')} or {option('strata')}."
            )
        for name in [name for name in asking if name.casefold() in (each.name.casefold() for each in theirs)]:
            found[name] = theirs.pop([each.name.casefold() for each in theirs].index(name.casefold()))
        found |= zip([name for name in asking if name not in found], theirs, strict=True)
        return {name: found[name] for name in self._labels}

    def declaration(self, groups: Groups | None) -> Declaration:
        """The model with its dimensions, and with the contacts and population of these groups."""
        scope, named = self.dimensions(groups), ("parameters", "compartments", "definitions", "flows")
        along = {name: tuple(map(scope.__getitem__, x)) for part in named for name, x in self._declared[part].items()}
        reader = _Reader(scope, along, groups, self._provided, self._columns)

        def read(formula: Expression, part: str, name: str) -> Expression:
            own = {index: scope[index] for index in self._declared[part][name]} if part else {}
            return reader.read(formula, own, f"{name} in {part}" if part else "The starting day")

        return replace(_mapped(self._parsed, read), dimensions=tuple(scope.values()), along=along)


class _Reader:
    """Turns subscripts and sums, as they are written, into operations along dimensions."""

    def __init__(
        self,
        indices: _Scope,
        along: dict[str, tuple[Dimension, ...]],
        groups: Groups | None,
        provided: Collection[str],
        columns: Collection[str],
    ) -> None:
        self._indices, self._along, self._groups = indices, along, groups
        self._provided, self._columns = provided, columns

    def read(self, formula: Expression, scope: _Scope, place: str) -> Expression:
        """A formula in which the indices of `scope` are free."""
        match formula:
            case (SumOver(indices), term):
                check_known("index", [over for _, over in indices], self._indices, f"to sum over in {place}")
                if taken := [index for index, _ in indices if index in scope]:
                    raise InputError(f"{place} sums over {taken[0]}, which is in use. Call the new index j, say.")
                new = {index: Dimension(f"{index}_", self._indices[over].labels) for index, over in indices}
                return self._sum(term, list(new.values()), {**scope, **new}, place)
            case (Subscript(), name) if name == CONTACTS and name in self._provided:
                return self._needed(place).over_settings(self._contacts(formula, scope, place))
            case (Subscript() as subscript, name) if name in self._provided:
                groups = self._needed(place)
                table = (Table(groups.dimensions, groups.sizes),)
                return self._at(subscript, name, groups.dimensions, scope, place), table
            case (Subscript() as subscript, name):
                if name in self._columns:
                    self._along[name] = self._needed(place).dimensions
                return self._at(subscript, name, self._along.get(name, ()), scope, place), name
            case (operation, *operands):
                return operation, *(self.read(operand, scope, place) for operand in operands)
            case str() if formula == POPULATION and formula in self._provided:
                return float(self._needed(place).sizes.sum())
            case str() if self._along.get(formula) or formula in self._provided:
                raise InputError(f"{place} uses {formula} with no index. Give it one, or sum over it.")
        return formula

    def _sum(self, term: Expression, over: list[Dimension], scope: _Scope, place: str) -> Expression:
        """A sum. With contacts for a factor it is made a matrix product for each setting, which is far quicker."""
        summed = partial(reduce, lambda inner, dimension: (Sum(dimension), inner), over)
        above, below = factors(term)
        matrix = next((x for x in above if isinstance(x, tuple) and x[1:] == (CONTACTS,)), None)
        if matrix is None or CONTACTS not in self._provided or not isinstance(matrix[0], Subscript):
            return summed(self.read(term, scope, place))
        above.remove(matrix)
        rest, weights = self.read(product(above, below), scope, place), self._contacts(matrix, scope, place)
        return self._needed(place).over_settings({name: summed(("*", x, rest)) for name, x in weights.items()})

    def _contacts(self, formula: Any, scope: _Scope, place: str) -> dict[str, Expression]:
        groups = self._needed(place)
        both = (*groups.dimensions, *(Dimension(f"{each.name}_met", each.labels) for each in groups.dimensions))
        at = self._at(formula[0], CONTACTS, both, scope, place)
        return {name: (at, (Table(both, matrix),)) for name, matrix in groups.matrices.items()}

    def _at(self, subscript: Subscript, name: str, own: Sequence[Dimension], scope: _Scope, place: str) -> At:
        if len(subscript.places) != len(own):
            raise InputError(f"{place} gives {name} {len(subscript.places)} indices. Give it {len(own)}.")
        places: list[tuple[Dimension, Dimension | None, int]] = []
        for dimension, (index, shift) in zip(own, subscript.places, strict=True):
            if shift is None:
                check_known("label", [index], dimension.labels, f"of {name} in {place}")
                places.append((dimension, None, dimension.labels.index(index)))
            elif index not in scope:
                raise InputError(f"{place} uses the index {index}, which it lacks. Sum over it, or add it to the name.")
            elif scope[index].labels != dimension.labels:
                raise InputError(f"{place} gives {name} the index {index}, where it has {dimension.name}. Change it.")
            else:
                places.append((dimension, scope[index], shift))
        return At(tuple(places))

    def _needed(self, place: str) -> Groups:
        if self._groups is None:
            raise InputError(f"{place} needs the data's groups. Give them with {option('population', 'FILE')}.")
        return self._groups


def _labels(name: str, given: object) -> tuple[str, ...]:
    """An index's own labels. It has none if it takes the data's."""
    if given == STRATA:
        return ()
    if isinstance(given, int) and not isinstance(given, bool) and 0 < given <= _MOST_LABELS:
        return tuple(map(str, range(1, given + 1)))
    if isinstance(given, list | tuple) and len(given) <= _MOST_LABELS:
        return Dimension(name, tuple(map(str, given))).labels
    raise InputError(f'The index {name} is {given!r}. Give its labels in a list, or their number, or "{STRATA}".')


def _mapped(declaration: Declaration, function: Any) -> Declaration:
    """The declaration with `function(formula, part, name)` in the place of each formula."""
    tables = {
        part: {
            name: Flow(*(function(x, part, name) for x in each)) if part == "flows" else function(each, part, name)
            for name, each in getattr(declaration, part).items()
        }
        for part in _TABLES
    }
    return replace(declaration, start=function(declaration.start, "", ""), **tables)  # type: ignore[arg-type]


def _erased(formula: Expression, has_indices: bool) -> Expression:
    if not isinstance(formula, tuple):
        return formula
    if not isinstance(formula[0], Subscript | SumOver):
        return formula[0], *(_erased(operand, has_indices) for operand in formula[1:])
    if not has_indices:
        name = next(iter(names(formula)), "sum")
        raise InputError(f'{name} has an index, but the model declares none. Add [indices], as age = "{STRATA}".')
    return _erased(formula[1], has_indices)
