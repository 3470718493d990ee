"""Every quick estimate that one region's data allows."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from bayes_epi.core.specifications import number, positive, whole_number
from bayes_epi.data import Data
from bayes_epi.errors import InputError, check_known, listing, option
from bayes_epi.estimators import growth, rates
from bayes_epi.estimators.counts import COLUMNS, check_counts
from bayes_epi.estimators.generation import Generation, daily_interval
from bayes_epi.estimators.regression import Estimate
from bayes_epi.estimators.renewal import reproduction_and_notes

_METHODS = {
    "gamma": "recoveries regressed on active cases",
    "fatality": "deaths regressed on cases",
    "fatality_of_removed": "deaths regressed on removed cases",
    "growth_rate": "beta - gamma at the start, from a logistic through cases",
    "peak_day": "the inflection of that logistic",
    "R0": "from the lag of a logistic through removed cases",
}


@dataclass(frozen=True, eq=False)
class Survey:
    """The estimates that `survey` returns.

    Attributes:
        data: The data that was used.
        table: The single numbers, by quantity: `estimate`, `lower`, `upper` and `method`.
        series: The daily rates, their monthly means (such as `gamma_monthly`) and the reproduction numbers.
        gamma: The γ behind the windows' reproduction numbers, if there is one.
        floors: The floor of each rate whose decay was fitted.
        notes: What was assumed, and what was left out and why.
    """

    data: Data
    table: pd.DataFrame
    series: pd.DataFrame
    gamma: float | None
    floors: Mapping[str, float]
    notes: tuple[str, ...]


def survey(
    data: Data,
    *,
    gamma: float | None = None,
    window: int = 6,
    floors: Mapping[str, float | str] | None = None,
    generation: Generation | None = None,
    generation_from: int | None = None,
    finals: Mapping[str, float | str] | None = None,
    mishaps: bool = True,
) -> Survey:
    """Run every estimator that the data allows, and note why the others are left out.

    Args:
        data: What `read` returned.
        gamma: The rate at which cases stop being active. By default, the estimate from recoveries.
        window: The days in each window of `window_reproduction`.
        floors: The daily rates to fit as a decay, each with its floor, such as ``{"beta": 0.009}``.
        generation: The generation interval, for `renewal_reproduction`: such as "gamma(mean=5, sd=2)".
        generation_from: The day of its first chance, as there.
        finals: The streams for which to give `logistic_rate`, each with its final number or "last".
        mishaps: Keep backlogs, outages and counting changes out of `renewal_reproduction`.
    """
    check_counts(data)
    given = None if gamma is None else positive(gamma, option("gamma"))
    window = whole_number(window, "The window", 3, 100_000)
    levels = {name: number(floor, f"The floor of {name}") for name, floor in (floors or {}).items()}
    check_known("daily rate", levels, rates.RATES)
    found: dict[str, Estimate] = {}
    methods, frames, notes = dict(_METHODS), [], []

    @contextlib.contextmanager
    def attempt(what: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            notes.append(f"No {what}. {error}")

    with attempt("estimate of gamma"):
        found["gamma"] = rates.recovery_rate(data)
    with attempt("estimate of fatality"):
        found["fatality"] = rates.fatality(data)
    found |= rates.fatalities(data)
    with attempt("logistic curve"):
        found |= growth.logistic_growth(data)
        if found["peak_day"].estimate > data.last_day:
            guesses = "peak_day and R0 are guesses" if "R0" in found else "peak_day is a guess"
            notes.append(f"The logistic has not reached its inflection, so its {guesses} at best.")
        if "removed" in data and "R0" not in found:
            notes.append(
                "No R0. It needs a logistic through removed cases that turns later than the one through cases, as in "
                "one wave that has passed its peak. See R over windows instead, or fit a model."
            )
    with attempt("daily rates"):
        monthly = rates.monthly_rates(data, gamma=given)
        frames += [rates.daily_rates(data, gamma=given), monthly.assign(series=monthly["series"] + "_monthly")]
    for name, floor in levels.items():
        for part, value in rates.decay_to_floor(data, name, floor=floor, gamma=given).items():
            found[f"{name}_{part}"], methods[f"{name}_{part}"] = value, f"a line through ln|{name} - {floor:g}|"

    used = given or (found["gamma"].estimate if "gamma" in found and found["gamma"].estimate > 0 else None)
    if used is None:
        notes.append(
            f"No R over windows. Give {option('gamma')}, which also stands in for recoveries in the daily rates."
        )
    else:
        if "cases" in data and ("active" not in data or data["active"].days[-1] < data["cases"].days[-1]):
            notes.append(f"Where active cases are not reported, they are new cases that leave at gamma = {used:.3g}.")
        with attempt("R over windows"):
            frames.append(growth.window_reproduction(data, gamma=used, window=window))
            for source in growth.SOURCES:
                with attempt(f"decay of beta from {source}"):
                    decay = growth.transmission_decay(data, gamma=used, window=window, source=source)
                    for part, value in decay.items():
                        name = f"{part}_from_{source}"
                        found[name], methods[name] = value, f"beta0 exp(-b0 t) through {used:.3g} R_from_{source}"
    if generation is None:
        notes.append(f"No R_t by the renewal equation. State the generation interval with {option('generation')}.")
    else:
        interval = daily_interval(generation, generation_from)
        renewal, remarks = reproduction_and_notes(data, interval, mishaps=mishaps)
        notes.append(f"R_t rests on a mean generation interval of {interval.mean:.3g} days, and is dated by report.")
        notes += remarks
        frames.append(renewal)
    for stream, final in (finals or {}).items():
        size = None if final == "last" else number(final, f"The final number of {stream}")
        frames.append(growth.logistic_rate(data, stream, final=size))
        if size is None:
            notes.append(f"Gamma_{stream} takes the last total as final, so it rises falsely if more are to come.")
    frames = [frame for frame in frames if len(frame)]
    if not found and not frames:
        raise InputError(f"Nothing can be estimated from {listing(data.streams)}. {' '.join(notes)}")
    table = pd.DataFrame(list(found.values()), index=pd.Index(list(found), name="quantity"), columns=Estimate._fields)
    series = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=COLUMNS)
    table, series = table.assign(method=table.index.map(methods)), series.reindex(columns=[*COLUMNS, "first", "last"])
    return Survey(data, table, series, used, levels, tuple(notes))
