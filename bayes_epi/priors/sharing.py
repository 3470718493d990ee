"""Which parameters are shared, separate or pooled over groups, and the ties that make them so."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from bayes_epi.core.arrays import Floats, Record, Values
from bayes_epi.core.specifications import comma_separated
from bayes_epi.errors import InputError, check_known, option
from bayes_epi.priors.dimensions import Dimension, Varying
from bayes_epi.priors.parameter import Parameter

WAYS = {"share": "shared", "vary": "separate", "pool": "pooled"}
_TYPICAL_SPREAD = 0.3


@dataclass(frozen=True)
class Sharing:
    """What the user has said of parameters by group.

    Attributes:
        given: The option that names each parameter, by its name and a dimension's; or "" for every dimension.
    """

    given: Mapping[tuple[str, str], str] = field(default_factory=dict)

    @classmethod
    def of(cls, **options: Sequence[str] | str | None) -> Self:
        """From the options `share`, `vary` and `pool`, each with texts such as "beta" or "beta:region"."""
        given: dict[tuple[str, str], str] = {}
        for argument, texts in options.items():
            for text in comma_separated(texts):
                name, _, dimension = text.partition(":")
                if (other := given.setdefault((name, dimension), argument)) != argument:
                    raise InputError(f"{text} is in both {option(other)} and {option(argument)}. Drop one of the two.")
        return cls(given)

    @property
    def names(self) -> list[str]:
        """The parameters that it names."""
        return list(dict.fromkeys(name for name, _ in self.given))

    @property
    def differing(self) -> list[str]:
        """Those that it asks to differ among groups."""
        return list(dict.fromkeys(name for (name, _), argument in self.given.items() if argument != "share"))

    def is_only_varied(self, name: str) -> bool:
        """Whether it asks for separate values of a parameter, and pools none of them."""
        return {argument for (own, _), argument in self.given.items() if own == name} - {"share"} == {"vary"}

    def ways(self, names: Sequence[str], usual: Mapping[Dimension, str]) -> dict[Dimension, str]:
        """Along each dimension, how a parameter differs that answers to any of these `names`, the first by choice."""
        known, ways = {each.name.casefold(): each for each in usual}, dict(usual)
        for name in reversed(names):
            for dimension, argument in sorted((key[1], x) for key, x in self.given.items() if key[0] == name):
                check_known("dimension", [dimension.casefold()] if dimension else [], known, f"of {name}")
                ways |= dict.fromkeys([known[dimension.casefold()]] if dimension else usual, WAYS[argument])
        return ways

    def to_record(self) -> Record:
        """The options that make it again."""
        record: Record = {}
        for key, argument in sorted(self.given.items()):
            record.setdefault(argument, []).append(":".join(filter(None, key)))
        return record


class Family(NamedTuple):
    """A parameter that has a value in each group.

    Attributes:
        common: What it would be if all groups shared it.
        ways: How it differs along each dimension.
        names: The name under which each group's value is looked up, the last dimension's groups changing fastest.
    """

    common: Parameter
    ways: Mapping[Dimension, str]
    names: Sequence[str]


class Tie(Varying):
    """Gives the values of a family from fewer parameters, so that models and noise need not know of sharing."""

    def __init__(self, family: Family) -> None:
        super().__init__(family.common, family.ways)
        self.family = family
        self._columns = {name: column for column, name in enumerate(family.names)}
        self.parameters[0] = replace(self.parameters[0], tie=self)

    @property
    def implied_names(self) -> Iterable[str]:
        """The names of the values that it gives."""
        return self._columns

    def implied(self, values: Values) -> dict[str, Floats]:
        """Each group's value, by its name."""
        if len(self.parameters) == 1:
            return dict.fromkeys(self._columns, values[self.parameters[0].name])
        table = self(values).reshape(-1, len(self.family.names))
        return {name: table[:, column] for name, column in self._columns.items()}

    def guesses(self, by_name: Mapping[str, Any]) -> dict[str, Any]:
        """Starting values, given any for the groups' values: their median, with a typical spread and no deviations."""
        own = [by_name[name] for name in self._columns if name in by_name]
        guesses: dict[str, Any] = dict.fromkeys(self._common.names, np.median(own, axis=0)) if own else {}
        if self.is_pooled:
            guesses |= dict.fromkeys(self.deviations.names, 0.0) | {self.spread.name: _TYPICAL_SPREAD}
        return guesses


def tied(parameters: Iterable[Parameter], ties: Sequence[Tie]) -> list[Parameter]:
    """The parameters, with those of each tie in the place of the first value that it gives."""
    owners = {name: tie for tie in ties for name in tie.implied_names}
    return list(dict.fromkeys(x for p in parameters for x in (owners[p.name].parameters if p.name in owners else [p])))
