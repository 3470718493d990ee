"""SIR in several regions that exchange people."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from bayes_epi.core.arrays import Floats, Record, Values
from bayes_epi.core.specifications import chosen
from bayes_epi.data import REGION, Data, StreamKey
from bayes_epi.errors import InputError, listing, option
from bayes_epi.models.compartments.arrays import Sum, entry, expand
from bayes_epi.models.compartments.declaration import Declaration
from bayes_epi.models.compartments.expressions import parse, substitute
from bayes_epi.models.compartments.model import CompartmentModel
from bayes_epi.models.compartments.sir.basic import SIR, detected
from bayes_epi.models.compartments.sir.coordinates import Depletion, StraightSpace
from bayes_epi.models.compartments.sir.coupling import COUPLINGS, ROUNDINGS, couple, travel_matrix
from bayes_epi.models.protocols import ByGroup, PopulationBound, WeightedRegions
from bayes_epi.models.rates.base import Rate, Shape, Shapes, choose_shapes
from bayes_epi.models.rates.shapes import Constant
from bayes_epi.priors import Dimension, Fixed, Parameter, Priors, Quantity, Space, Varying
from bayes_epi.priors.sharing import Family

_MOST_REGIONS = 20
_RATES = ("beta", "gamma", "fatality")
_OF_A_REGION = ("R0", "R_t", "herd_threshold", "attack_rate")
_DRAINED = 0.1
_ATTACK_RATE = "share infected, of those there at the end and those who left"
_WEIGHT = Parameter("weight", "weight in the totals", default=Fixed(1))


class SIRRegions(CompartmentModel, PopulationBound, WeightedRegions, ByGroup):
    """`sir` in several regions, each with its own β, γ and N, which exchange susceptibles and infectives.

    One region gains what another loses, and a flow stops when its source is empty. A region's parameters end in
    its name, as `beta_North` does, and its streams are like "cases:North". The plain streams, such as "cases", are
    totals in which each region counts `weight_NAME` times.

    After Sadurní and Luna-Acosta, *Exactly solvable SIR models, their extensions and their application to sensitive
    pandemic forecasting*.

    Args:
        exchange: "travel": each person in S or I goes from A to B at the rate `travel_A_B`. Or, for each pair, with
            x = (S_A − σ)(S_B − σ), a flow from B to A of λ x for "depletion", ω sign(x) √|x| for "harmonic" or
            a cos(ω t) exp(−Γ t) for "forced"; and the same in I, with its own constants.
        travel: Fixes the travel rates: a row for each region of origin, or text such as "0,0.01;0.02,0".
        rounding: Where the "harmonic" root is rounded off. "relative", the default: where one factor of x is under
            about 1e-5 of the other. "absolute": where |x| is under 0.01, which is very slow if a region empties.
        regions: Their names, where there is no data to give them: A and B by default.
        start: "fitted" or "reported", as for `SIR`.
        rates: Shapes, for one region's rate ("beta_North") or for every region's ("beta").
    """

    name = "sir-regions"
    _at_the_end = ("attack_rate_",)

    def __init__(
        self,
        *,
        exchange: str = "travel",
        travel: Sequence[Sequence[float]] | str | None = None,
        rounding: str | None = None,
        regions: Sequence[str] | str = ("A", "B"),
        start: str = "fitted",
        rates: Shapes | None = None,
    ) -> None:
        super().__init__(rates=rates)
        self.exchange = chosen("exchange", exchange, COUPLINGS)
        self.rounding = chosen("rounding", rounding or "relative", tuple(ROUNDINGS))
        self.start = chosen("start", start, ("fitted", "reported"))
        self.travel = None if travel is None else travel_matrix(travel)
        if self.travel and exchange != "travel":
            raise InputError(f"A travel matrix has no use in the {exchange} exchange. Drop one of the two options.")
        given = regions if isinstance(regions, list | tuple) else str(regions).split(",")
        self._named = [str(name).strip() for name in given]
        self._place(self._named)

    def options(self) -> Record:
        own = {"exchange": self.exchange, "regions": self._named, "start": self.start}
        own |= {"rounding": self.rounding} if self.exchange == "harmonic" else {}
        matrix = ";".join(",".join(map(repr, row)) for row in self.travel or ())
        return own | ({"travel": matrix} if matrix else {}) | {"rates": {k: str(v) for k, v in self._given.items()}}

    def default_streams(self, data: Data) -> tuple[str, ...]:
        _require_several(data.regions)
        return tuple(StreamKey(name, place) for place in data.regions for name in SIR().default_streams(data.of(place)))

    def bind(self, data: Data, streams: Sequence[str], units: Mapping[str, float] | None = None) -> Self:
        placed = type(self)(**self.options())
        placed._arguments, placed.extrapolates_delays = self._arguments, self.extrapolates_delays
        if data.streams:
            placed._place(data.regions)
        return super(SIRRegions, placed).bind(data, streams, units)

    def default_shapes(self) -> dict[str, Shape]:
        return {f"{rate}_{tag}": Constant() for tag in self._tags.values() for rate in _RATES}

    def declare(self) -> tuple[list[Parameter], Declaration]:
        self._parts = {region: self._part(region) for region in self.regions}
        own = {region: [*part.declare()[0], _WEIGHT] for region, part in self._parts.items()}
        parameters = [
            Varying(parameter, {self._dimension: "separate"}).parameters[index]
            for index, region in enumerate(self.regions)
            for parameter in own[region]
        ]
        fullest = max(self.regions, key=lambda region: len(own[region]))
        text, separate = self._parts[fullest].declare()[1], [parameter.name for parameter in own[fullest]]
        text.series = {name: text.series[name] for name in ("beta", "R_t")}
        # Those who left, on balance, count as they were when they left: they are no longer in I, R or S.
        infected, spared = "max(I + R, C / detection)", "max(S, N - C / detection)"
        text.derived["attack_rate"] = f"{infected} / ({infected} + {spared})"

        along = dict.fromkeys([*separate, *text.compartments, *text.flows], (self._dimension,))
        apart = replace(Declaration.read(text, separate), weight="weight", dimensions=(self._dimension,), along=along)
        sizes = {region: part.first_and_last("cases")[1] for region, part in self._parts.items()}
        constants, coupled = couple(apart, self.exchange, sizes, self.travel, self.rounding)
        whole = self._without_unfitted_deaths(expand(coupled))
        terms = (parse(term, "R_t") for term in ("weight * beta * S / N * I", "weight * gamma * I"))
        overall = entry(("/", *((Sum(self._dimension), term) for term in terms)), apart.along, {})
        return parameters + constants, replace(whole, series={"R_t": overall} | whole.series)

    def _without_unfitted_deaths(self, whole: Declaration) -> Declaration:
        """The model in which only the regions whose deaths are fitted count any."""
        unfitted = [region for region, part in self._parts.items() if "deaths" not in part.streams]
        entries = [f"{name}_{self._tags[region]}" for region in unfitted for name in ("D", "dying", "deaths_0")]
        reports = [StreamKey("deaths", name) for region in unfitted for name in (region, "")]
        zeros = dict.fromkeys(entries, 0.0)
        return replace(
            whole,
            compartments={name: substitute(x, zeros) for name, x in whole.compartments.items() if name not in zeros},
            flows={name: flow for name, flow in whole.flows.items() if name not in zeros},
            reports={name: substitute(x, zeros) for name, x in whole.reports.items() if name not in reports},
        )

    def families(self) -> dict[str, list[Family]]:
        names, first = [self._names_of(region) for region in self.regions], self._parts[self.regions[0]]
        own = {p.name: p for p in first.parameters() if all(p.name in each for each in names)}
        stems = {p.name: name for name, rate in first.rates.items() for p in rate.parameters}
        found: dict[str, list[Family]] = {}
        for name, common in own.items():
            family = Family(common, {self._dimension: "separate"}, [each[name] for each in names])
            found.setdefault(stems.get(name, name), []).append(family)
        return found

    def guess(self, values: Values, rng: np.random.Generator) -> Values:
        """Each region's starting values, as if it were alone."""
        guesses = dict(super().guess(values, rng))
        for region, part in self._parts.items():
            names = self._names_of(region)
            if part.streams and all(name in values for name in names.values()):
                own = part.guess({name: values[whole] for name, whole in names.items()}, rng)
                guesses |= {names[name]: guess for name, guess in own.items()}
        return guesses

    def space(self, parameters: Sequence[Parameter], priors: Priors) -> Space:
        ridges = []
        for region, part in self._parts.items():
            names = self._names_of(region)
            for ridge in part.ridges() if part.streams else ():
                gamma, decay, size = (names.get(name, name) for name in (ridge.gamma, ridge.decay, ridge.size))
                betas = [names[beta] for beta in ridge.betas]
                depletion = ridge.depletion and Depletion(names["N"], names["detection"], ridge.depletion.cases)
                ridges.append(ridge._replace(gamma=gamma, betas=betas, decay=decay, size=size, depletion=depletion))
        return StraightSpace(parameters, priors, self.rates.values(), ridges)

    def derive(self, values: Values) -> dict[Quantity, Floats]:
        derived = super().derive(values)
        finals = {quantity.name: column for quantity, column in derived.items()}
        infected = {tag: finals[f"final_cases_{tag}"] / values[f"detection_{tag}"] for tag in self._tags.values()}
        spared = 1 - sum(infected.values()) / sum(values[f"N_{tag}"] for tag in infected)
        for tag, count in infected.items():
            share = finals[f"attack_rate_{tag}"].clip(0, 1)
            # Transit is not counted, so the rate is undefined where more than N fell ill and few susceptibles remain.
            is_drained = (count > 1.001 * values[f"N_{tag}"]) & (1 - share < _DRAINED * spared)
            derived[self._describe(f"attack_rate_{tag}")] = np.where(np.isnan(count) | is_drained, np.nan, share)
        return derived

    def ceilings(self) -> dict[str, float | None]:
        return {f"N_{tag}": self.data.populations.get(region) for region, tag in self._tags.items()}

    def total_over_regions(self, values: Values, counts: Mapping[str, Floats]) -> Floats:
        return np.sum([values[f"weight_{self._tags[region]}"] * count for region, count in counts.items()], axis=0)

    def assumptions(self, priors: Priors) -> list[str]:
        clauses = list(dict.fromkeys(detected(priors, f"detection_{tag}") for tag in self._tags.values()))
        if not any({"recovered", "removed", "active"} & set(part.streams) for part in self._parts.values()):
            clauses.append("R0 and R_t rest on the priors or fixed values of gamma")
        return [*clauses, "those who move stay, and are counted where they fall ill", *super().assumptions(priors)]

    def _describe(self, name: str) -> Quantity:
        for (region, tag), own in itertools.product(self._tags.items(), _OF_A_REGION):
            if name == f"{own}_{tag}" and name not in self._templates:
                about = _ATTACK_RATE if own == "attack_rate" else super()._describe(own).about
                return Quantity(name, f"{region}: {about}")
        return super()._describe(name)

    def _place(self, regions: Sequence[str]) -> None:
        """Set the regions, and for each a tag that can end a name in a formula."""
        _require_several(regions)
        self._dimension = Dimension(REGION, tuple(regions))
        self.regions, self._tags, self.dimensions = self._dimension.labels, self._dimension.tags, (self._dimension,)
        self.reports = (*(StreamKey(stream, region) for region in regions for stream in SIR.reports), *SIR.reports)

    def _make_rates(self) -> dict[str, Rate]:
        """Each region's rates, which take their covariates from its own data."""
        return {
            name: Rate(self._templates[name], shape, part.data, self.span)
            for region, part in self._parts.items()
            for rate, shape in part._given.items()
            if (name := f"{rate}_{self._tags[region]}") in self._templates
        }

    def _part(self, region: str) -> SIR:
        """One region as a model of its own."""
        data = self.data.of(region) if self.data.streams else Data(self.data.start)
        streams = [stream for stream in SIR.reports if {stream, StreamKey(stream, region)} & set(self.streams)]
        shapes = choose_shapes(dict.fromkeys(_RATES, Constant()) | self.default_shapes(), self._given)
        rates = {rate: self._given.get(f"{rate}_{self._tags[region]}", shapes[rate]) for rate in _RATES}
        return SIR(start=self.start, rates=rates).bind(data, streams)

    def _names_of(self, region: str) -> dict[str, str]:
        """This model's name for each parameter of a region's own model."""
        part, tag = self._parts[region], self._tags[region]
        names = {parameter.name: f"{parameter.name}_{tag}" for parameter in part.parameters()}
        for name, rate in part.rates.items():
            pairs = zip(rate.parameters, self.rates[f"{name}_{tag}"].parameters, strict=False)
            names |= {own.name: whole.name for own, whole in pairs}
        return names


def _require_several(regions: Sequence[str]) -> None:
    if not 2 <= len(regions) <= _MOST_REGIONS or len(set(regions)) < len(regions):
        found = listing(filter(None, regions)) or "one"
        remedy = f"Give {option('region')} for each."
        raise InputError(f"sir-regions needs 2 to {_MOST_REGIONS} regions, but has {found}. {remedy}")
