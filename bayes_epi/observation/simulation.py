"""A model's curves from given values."""

import contextlib
import datetime as dt
import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Values
from bayes_epi.core.specifications import comma_separated, number, whole_number
from bayes_epi.data import Covariate, Data, Strata, Stream, StreamKey, checked_data, parse_date, read_strata
from bayes_epi.errors import InputError, check_known, listing, option
from bayes_epi.models import Model, create
from bayes_epi.models.compartments.chance import Chance, noise_parameter, with_free_paths
from bayes_epi.models.strata.choice import by_group
from bayes_epi.models.strata.scenarios import Stratified
from bayes_epi.models.strata.split_plan import SplitPlan
from bayes_epi.observation.model import ObservationModel
from bayes_epi.observation.noise import NOISES, Noise, noise_by_stream
from bayes_epi.observation.noise.least_squares import sigma_parameter
from bayes_epi.observation.reporting import Delays, Reporting, Shares
from bayes_epi.priors import Fixed, Parameter, by_entry, choose_priors, complete_values
from bayes_epi.priors.dimensions import entry_name, groups
from bayes_epi.priors.parameter import as_list
from bayes_epi.priors.sharing import Sharing

_START = dt.date(2020, 1, 1)
_MOST_DAYS, _MOST_ROWS, _USUAL_RUNS = 36_500, 20_000_000, 100

_log = logging.getLogger(__name__)


def simulate(
    model: Model | str,
    values: Mapping[str, Any],
    *,
    days: int = 100,
    start: dt.date | str | None = None,
    data: Data | None = None,
    population: Any = None,
    contacts: Any = None,
    reciprocal: bool = True,
    streams: Sequence[str] | str | None = None,
    noise: str | None = None,
    seed: int | None = None,
    series: bool = False,
    delay: Delays | None = None,
    ascertainment: Shares | None = None,
    reporting_delay: Delays | None = None,
    follows: Mapping[str, str] | str | None = None,
    stay: Delays | None = None,
    stochastic: bool | None = None,
    dt: float | None = None,
    rate_noise: Sequence[str] | str | None = None,
    runs: int | None = None,
) -> pd.DataFrame:
    """A model's running totals and levels, a row a date and a column a stream. `read` takes the table as it is.

    Args:
        model: A model, or the name of a built-in one.
        values: A number for each parameter that is not fixed by default. A day may be a date, and a vector a list.
            The noise's go here too: `dispersion` (or `dispersion_cases`, …), or `sigma` for least squares
            (`sigma_noise` if the model has a `sigma`), or `sigma_cases`, … for the log-normal.
        days: How many days to give, from day 0.
        start: The date of day 0: by default 2020-01-01.
        data: Reports for a model that starts from them. They set day 0 and the population too.
        population: The population, for a model that takes it from the data; or each group's, as `read` takes it.
        contacts: The contact matrices of those groups, likewise. A compartment model then has a column for each
            group, such as "cases:15-19". In `values`, a list or a name such as `beta_75` gives groups their own.
        reciprocal: Whether to make those contacts reciprocal.
        streams: By default, all that `values` allows. With noise, only those that count no report twice.
        noise: "negative-binomial", "poisson", "least-squares" or "lognormal": scatter each day's count or level.
        seed: Makes the noise and the runs repeatable.
        series: Add the model's derived series, such as `beta` and `R_t`.
        delay: As for a likelihood, as are the seven options after it. For weekday effects, give their values.
        runs: How many outbreaks a `stochastic` model gives: 100 by default. If several, a first column numbers them.
    """
    model, count = create(model) if isinstance(model, str) else model, whole_number(days, "days", 2, _MOST_DAYS)
    chance = Chance.asked_for(stochastic, dt, rate_noise, runs=runs)
    runs = whole_number(_USUAL_RUNS if runs is None else runs, option("runs"), 1, _MOST_ROWS // count) if chance else 1
    if noise is not None:
        check_known("noise", [noise], [name for name, family in NOISES.items() if not family.needs_trials])
    if not isinstance(values, Mapping):
        raise InputError(f"values must give a number for each name, like {{'beta': 0.3}}, not {values!r}.")
    setting = _setting(data, start, population, read_strata(population, contacts, reciprocal), count)
    if steady := {name: header for name, header in getattr(model, "columns", {}).items() if name in values}:
        given = {x: Covariate(np.zeros(1), np.array([number(values[name], name)])) for name, x in steady.items()}
        setting = replace(setting, covariates={**setting.covariates, **given})
        values = {name: value for name, value in values.items() if name not in steady}
    model = _with_groups(model, setting, values)
    taken = {parameter.name for parameter in model._declared_parameters}
    sigma = sigma_parameter(taken=taken).name
    own = {name: value for name, value in values.items() if not _is_noise(name, sigma, taken)}
    reporting = Reporting.given(
        delay=delay, ascertainment=ascertainment, reporting_delay=reporting_delay, follows=follows, stay=stay
    )
    named = [key for name in comma_separated(streams) for key in _by_group(model, name, noisy=noise is not None)]
    if not named:
        of_rates = [noise_parameter(rate).name for rate in chance.noisy] if chance else []
        of_model = {name: x for name, x in own.items() if not (name.startswith("weekday_") or name in of_rates)}
        named = [*_streams(model, setting, of_model, noisy=noise is not None), *reporting.names(model)]
    keys = list(dict.fromkeys(map(StreamKey.of, named)))
    weekdays = [key for key in keys if any(name.startswith(f"weekday_{key}") for name in own)]
    observation = ObservationModel(model, setting, keys, reporting, weekdays)
    observation = observation.by_chance(chance) if chance else observation
    bound, grid = observation.model, np.arange(float(count))
    bound._check_names()
    batch = _batch(bound, bound.parameters() + observation.parameters(), own)
    rng = np.random.default_rng(seed and whole_number(seed, "seed", 0))
    if chance:
        batch = with_free_paths({name: x.repeat(runs) for name, x in batch.items()}, rng)
    with np.errstate(all="ignore"):
        curves = observation.totals(batch, grid)
        extras = {quantity.name: x.ravel() for quantity, x in bound.series(batch, grid).items()} if series else {}
    for name, curve in curves.items():
        if not np.isfinite(curve).all():
            day = np.argmin(np.isfinite(curve).all(axis=0))
            raise InputError(
                f"With these values {name} cannot be worked out on day {day}. Change them, or {option('days')}."
            )

    noises = noise_by_stream(dict.fromkeys(keys, NOISES[noise]) if noise else {}, {}, taken)
    scatter = _noise_values({name: values[name] for name in values if name not in own}, noise, noises)
    for name, each in noises.items():
        if observation.chains[name].to_level:
            curves[name] = each.draw(scatter, curves[name], rng)
        else:
            new = each.draw(scatter, np.maximum(np.diff(curves[name]), 0), rng)
            curves[name] = np.cumsum(np.hstack([np.round(curves[name][:, :1]), new]), axis=1)
    is_whole = NOISES[noise].counts_only if noise else bool(chance) and not any((x % 1).any() for x in curves.values())
    kind = np.int64 if is_whole and max(curve.max() for curve in curves.values()) < 1e15 else float
    numbers = {"run": np.arange(1, runs + 1).repeat(count)} if runs > 1 else {}
    columns = {name: curve.ravel().astype(kind) for name, curve in curves.items()}
    return pd.DataFrame(numbers | {"date": setting.dates(np.tile(grid, runs))} | columns | extras)


@dataclass(frozen=True, eq=False, repr=False)
class _Calendar(Data):
    """Dates with no reports. Their span settles a shape's regular breaks, as that of data would."""

    length: int = 0

    @property
    def last_day(self) -> float:
        return self.length - 1.0


def _setting(data: Data | None, start: dt.date | str | None, population: Any, strata: Strata | None, days: int) -> Data:
    if data is not None:
        if start is not None or population is not None or strata:
            raise InputError("The data sets day 0 and the population. Give start and population to read instead.")
        data = checked_data(data)
        return data if data.streams else _Calendar(**vars(data), length=days)
    if strata and strata.sizes is not None:
        population = strata.sizes.sum()
        for note in strata.notes:
            _log.info("note: %s", note)
    size = None if population is None else number(population, "The population")
    return _Calendar(_START if start is None else parse_date(start), population=size, strata=strata, length=days)


def _with_groups(model: Model, data: Data, values: Mapping[str, Any]) -> Model:
    """The model by group. A parameter differs among them if it is given a list, or one group is given its own."""
    grouped = by_group(model, data, Sharing())
    if not isinstance(grouped, Stratified):
        if data.strata and not data.streams:
            raise InputError(f"{model.name} has no compartments to split into groups. Choose a model such as seir.")
        return grouped
    dimensions, vary = grouped.dimensions, []
    subsets = [dimensions, *((each,) for each in dimensions)]
    plan = grouped.bind(data, grouped.reports).plan
    for name in plan.divisible if isinstance(plan, SplitPlan) else ():
        size = len(as_list(values.get(name)) or ())
        for some in subsets:
            if size == len(own := groups(some)) or any(entry_name(name, group) in values for group in own):
                vary += [f"{name}:{each.name}" for each in some]
                break
        else:
            vary += [name] * bool(size)
    return by_group(model, data, Sharing.of(vary=vary))


def _by_group(model: Model, stream: str, noisy: bool) -> list[str]:
    """A stream in each group, and then in all; but not with noise, under which no report counts twice."""
    keys = map(StreamKey.of, model.reports) if isinstance(model, Stratified) else ()
    own: list[str] = [key for key in keys if key.region and key.measure == stream]
    return own if own and noisy else [*own, stream]


def _is_noise(name: str, sigma: str, taken: Collection[str]) -> bool:
    return name in (sigma, "dispersion") or (name.startswith(("dispersion_", "sigma_")) and name not in taken)


def _streams(model: Model, data: Data, values: Mapping[str, object], noisy: bool) -> Sequence[str]:
    """The streams whose parameters all have values; or else streams under which what is amiss gets named."""
    # Which regions a model reports on is settled only once it is bound.
    model = model.bind(data, ()) if any(StreamKey.of(name).region for name in model.reports) else model
    kinds: dict[str, list[str]] = {}
    for stream in model.reports:
        kinds.setdefault(StreamKey.of(stream).measure, []).append(stream)
    chosen: list[str] = []
    used: set[str] = set()
    for streams in kinds.values():
        with contextlib.suppress(InputError):
            parameters = model.bind(data, chosen + streams).parameters()
            given = {name: 1.0 for p in parameters for name in (p.name, p.vector) if name in values}
            complete_values(parameters, given)
            chosen, used = chosen + streams, set(given)
    if not chosen or used != set(values):
        first = next(iter(kinds.values()))
        return (
            first
            if values.keys() <= {x for p in model.bind(data, first).parameters() for x in (p.name, p.vector)}
            else model.reports
        )
    stand_ins = {StreamKey.of(name): Stream.from_totals([0, 1], [1, 1]) for name in chosen}
    return model.default_streams(Data(data.start, stand_ins)) if noisy else chosen


def _batch(model: Model, parameters: Sequence[Parameter], values: Mapping[str, Any]) -> Values:
    days = {parameter.name for parameter in parameters if parameter.is_day}
    numbers = {
        name: number(model.data.day(value) if name in days else value, f"The value of {name}")
        for name, value in by_entry(parameters, values).items()
    }
    choose_priors(parameters, given={name: Fixed(value) for name, value in numbers.items()})
    batch = complete_values(parameters, numbers)
    if not np.isfinite(model.log_prior(batch)).all():
        raise InputError(f"These values contradict each other in {model.name}. Check that any days come in order.")
    return batch


def _noise_values(given: Mapping[str, object], noise: str | None, noises: Mapping[str, Noise]) -> Values:
    """The values of the noise's parameters, for which "dispersion" stands for every stream's."""
    needed = list(dict.fromkeys(parameter.name for each in noises.values() for parameter in each.parameters()))
    numbers = {name: number(value, f"The value of {name}") for name, value in given.items()}
    if noise == "negative-binomial" and "dispersion" in numbers:
        numbers = dict.fromkeys(needed, numbers.pop("dispersion")) | numbers
    if unused := [name for name in numbers if name not in needed]:
        raise InputError(
            f"{listing(unused)} plays no part with {noise or 'no'} noise here. Drop it, or change {option('noise')}."
        )
    if missing := [name for name in needed if not numbers.get(name, 0) > 0]:
        example = option(
            "values",
            {"dispersion": 20} if noise == "negative-binomial" else {missing[0]: 0.2 if noise == "lognormal" else 5},
        )
        raise InputError(f"{noise} noise needs a value above 0 for {listing(missing)}, such as {example}.")
    return {name: np.array([value]) for name, value in numbers.items()}
