"""Starting values for the SIR family, from rates that are read straight off the reports.

As in the quick estimators, each rate is a stream's daily count over the active cases. Where those are not reported
they are built up from new cases, under each walker's own γ.
"""

import numpy as np
import scipy

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import Stream
from bayes_epi.models.compartments.model import CompartmentModel

_MOST_POINTS = 150
_SMOOTHING = 1 / 40
"""The width over which daily counts are averaged, as a share of the days fitted; but 3.5 days at most."""


def initial_values(
    model: CompartmentModel, values: Values, rng: np.random.Generator, *, whole_population: bool, deaths_of: str
) -> dict[str, Floats]:
    """Estimates of the rates, an effective N, the fatality and the active cases on day 0, given random values."""
    guessed, data, days = dict(values), model.data, np.linspace(0, model.span, min(int(model.span) + 1, _MOST_POINTS))
    walkers, removal = len(values["N"]), next(name for name in model.rates if name.startswith("gamma"))
    daily = {name: _daily(data[name], days) for name in model.streams if name != "active"}

    def accept(guesses: Values) -> None:
        """Take guesses, each with a little scatter, except for parameters that are fixed."""
        for name, guess in guesses.items():
            if name in values and np.ptp(values[name]) > 0:
                scatter = np.exp(rng.normal(0, 0.02, walkers))
                guessed[name] = np.where(np.isfinite(guess), guess * scatter, values[name])

    def fit_rate(rate: str, counts: Floats, exposure: Floats, known: Floats | float = 1.0) -> None:
        course = np.broadcast_to((counts + 0.1) / (exposure + 1), (walkers, len(days)))
        weights = np.broadcast_to(known * counts / (counts + 30) + 1e-9, course.shape)
        accept(model.rates[rate].fitted_to(guessed, days, course, weights))

    reported = None
    if "active" in data and {"active", "recovered", "removed"}.intersection(model.streams):
        reported = np.maximum(np.interp(days, data["active"].days, data["active"].totals), 0.5)
        ended = "recovered" if "mortality" in model.rates else "removed"
        if ended in data and "cases" in daily:
            fit_rate(removal, _daily(data[ended], days), reported, 1.0 * (days <= data[ended].days[-1]))
        reported = reported if data["active"].days[-1] >= days[-1] - 7 else None
    gamma = model.rates[removal].pieces(guessed).value(days)

    if "cases" in daily:
        cases = np.tile(daily["cases"], (walkers, 1))
    elif reported is not None and "active" in model.streams:
        cases = np.maximum(np.gradient(reported, days) + gamma * reported, 0.05 * gamma * reported)
    else:
        share = values.get("fatality", np.full(walkers, 0.03)) if set(daily) == {"deaths"} else np.ones(walkers)
        cases = sum(daily.values()) / share[:, None]
    active = _prevalence(cases, gamma, days) if reported is None else np.tile(reported, (walkers, 1))
    before = values.get("cases_0", active[:, 0])[:, None]
    infected = (before + np.cumsum(cases, axis=1) * days[1]) / values["detection"][:, None]

    accept({"active_0": active[:, 0], "exposed_0": active[:, 0] / 2})
    if not whole_population:
        accept({"N": infected[:, -1] * (1.03 + rng.lognormal(0, 1.7, walkers))})
    fit_rate("beta", cases, active * np.maximum(1 - infected / guessed["N"][:, None], 0.02))
    if "mortality" in model.rates:
        fit_rate("mortality", daily["deaths"], active)
    elif "fatality" in model.rates and len(model.streams) > 1:
        fit_rate("fatality", daily["deaths"], cases if deaths_of == "cases" else gamma * active)
    return guessed


def aligned_lead(model: CompartmentModel, values: Values) -> dict[str, Floats]:
    """The lead under which the model reaches a quarter of the first stream's largest count when the reports do."""
    name, days = model.streams[0], np.linspace(0, 2 * model.span + 300, 200)
    reports = model.data[name]
    level = max(reports.totals.max() / 4, reports.total_on(0))
    curve = model.solve({**values, "lead": np.zeros_like(values["lead"])}, days)[name]
    rows, after = np.arange(len(curve)), np.maximum(np.argmax(curve >= level, axis=1), 1)
    low, high = curve[rows, after - 1], curve[rows, after]
    reached = days[after] - days[1] * np.log(high / level) / np.log(high / low)
    lead = np.maximum(reached - max(reports.days[np.argmax(reports.totals >= level)], 0), 0.5)
    return {"lead": np.where((high >= level) & np.isfinite(lead), lead, values["lead"])}


def _daily(stream: Stream, days: Floats) -> Floats:
    """Smoothed new counts a day."""
    totals = np.interp(days, stream.days, np.maximum.accumulate(stream.totals))
    width = min(_SMOOTHING * days[-1], 3.5) / days[1]
    return scipy.ndimage.gaussian_filter1d(np.gradient(totals, days), width, mode="nearest")


def _prevalence(cases: Floats, gamma: Floats, days: Floats) -> Floats:
    """Active cases from new ones, which are taken to have been growing slowly before."""
    active, staying = np.empty_like(cases), np.exp(-gamma * days[1])
    arriving = (cases[:, 1:] + cases[:, :-1]) / 2 * ((1 - staying) / gamma)[:, 1:]
    active[:, 0] = (cases[:, 0] + 0.1) / (gamma[:, 0] + 0.05)
    for day in range(1, len(days)):
        active[:, day] = active[:, day - 1] * staying[:, day] + arriving[:, day - 1]
    return active
