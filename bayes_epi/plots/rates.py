"""A model's rates over time, against estimates that need no fit."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayes_epi import estimators
from bayes_epi.data import Data, StreamKey
from bayes_epi.errors import InputError, check_known
from bayes_epi.plots.overlays import Fits, add_key, labelled, line_style
from bayes_epi.plots.panels import count_axis, date_axis, draw_curve, finish, panels
from bayes_epi.plots.reproduction import mark_basis
from bayes_epi.plots.style import INK, Figure, label, plain, styled, title
from bayes_epi.priors import Quantity
from bayes_epi.results import Result
from bayes_epi.results.reproduction import daily_reproduction, has_daily_reproduction

_WEEK = 7
_MOST_BY_DEFAULT = 6


@styled()
def plot_rates(fits: Fits, names: Sequence[str] | None = None, *, interval: float = 0.95) -> Figure:
    """The model's time series with their bands: β(t) and R_t, or a growth curve's k(t) and Γ(t).

    Points are quick estimates straight from the reports. Several fits are overlaid, without points.

    Args:
        fits: A fit; or several, in a list or in a dict by label.
        names: Which of the series of `Fit.series` to draw: by default, up to six of those that change.
        interval: The share of the posterior in each band.
    """
    named = labelled(fits)
    known = {name: quantity for fit in named.values() for name, quantity in time_series(fit).items()}
    if not known:
        raise InputError("This model has no rates over time to draw. See its curves with plot_fit.")
    frames = [fit.series(interval) for fit in named.values()]
    tables = [dict(list(frame.groupby("series"))) for frame in frames]
    chosen = [names] if isinstance(names, str) else list(names or changing_series(list(known), *frames))
    check_known("series", chosen, known, "in this fit")
    first = next(iter(named.values()))
    points = quick_estimates(first, tables[0]) if len(named) == 1 else {}
    days = daily_reproduction(first) if len(named) == 1 and has_daily_reproduction(first) else None

    figure, grid = panels(len(chosen), 1 if all(name.startswith("R_t") for name in chosen) else 2)
    for axes, name in zip(grid, chosen, strict=True):
        _draw(axes, [table.get(name) for table in tables], points.get(name), interval)
        if days is not None:
            mark_basis(axes, days)
        if name.startswith("R_t"):
            axes.axhline(1, color=INK, lw=0.8, ls=":")
        quantity = known[name]
        symbol = label(quantity) if quantity.symbol or not quantity.about else ""
        axes.set_title(": ".join(filter(None, [symbol, plain(quantity.about)])), size=9.5)
    return add_key(figure, named) if len(named) > 1 else finish(figure, title(first))


def time_series(fit: Result) -> dict[str, Quantity]:
    """The model's derived time series that exist at the fitted values."""
    with np.errstate(all="ignore"):
        series = fit.model.series(fit.values(8), np.linspace(0, fit.data.last_day, 3))
    return {quantity.name: quantity for quantity, values in series.items() if np.isfinite(values).any()}


def changing_series(names: list[str], *frames: pd.DataFrame) -> list[str]:
    """The first few of these series that change in any of these tables of `Fit.series`."""
    moves = {name for frame in frames for name, rows in frame.groupby("series") if np.ptp(rows["median"])}
    changing = [name for name in names if name in moves]
    return (changing or names)[:_MOST_BY_DEFAULT]


def quick_estimates(fit: Result, series: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Points for those of the series that the reports can estimate directly."""
    with contextlib.suppress(InputError):
        if len(fit.data.regions) > 1:
            return _by_region(fit, series)
        return _from_growth(fit) if "Gamma" in series else _from_active(fit, series)
    return {}


def _from_growth(fit: Result) -> dict[str, pd.DataFrame]:
    """A Gompertz curve's rate from the weekly growth of the total, and Γ from that and the fitted final size."""
    name = "cases" if "cases" in fit.likelihood.streams else fit.likelihood.streams[0]
    stream = fit.data[name].select((fit.data[name].days >= 0) & (fit.data[name].totals > 0))
    weekly = np.unique(stream.days // _WEEK, return_index=True)[1]
    days, totals = stream.days[weekly], stream.totals[weekly]
    middles = pd.DataFrame({"date": fit.data.dates((days[1:] + days[:-1]) / 2)})
    points = {"k": np.diff(np.log(totals))} if fit.model.name == "gompertz" else {}
    if ends := [end for end in (f"asymptote_{name}", f"final_{name}") if end in fit.quantities]:
        left = np.nanmedian(fit.histories()[ends[0]]) - totals
        points["Gamma"] = np.diff(np.log(totals / np.where(left > 0, left, np.nan)))
    return {key: middles.assign(estimate=steps / np.diff(days)) for key, steps in points.items()}


def _from_active(fit: Result, series: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Daily rates, and R from the slope of active cases, where cases stop being active as fast as the fit says."""
    transmission = next((name for name in ("beta_star", "beta") if name in series), None)
    if transmission is None or "R_t" not in series:
        return {}
    leaving = series[transmission]["median"].to_numpy() / series["R_t"]["median"].to_numpy()
    gamma, data = float(pd.Series(leaving).median()), _as_fitted(fit.data, fit.likelihood.streams)
    points = {}
    with contextlib.suppress(InputError):
        points = dict(list(estimators.daily_rates(data, gamma=gamma).groupby("series")))
        if "beta" in points:
            points[transmission] = points.pop("beta")
    if "tau" in fit.priors:
        return points  # Where removal is delayed, the slope of active cases is not γ (R − 1).
    windows = _from_slopes(data, gamma)
    scale = gamma / np.interp(windows["day"], series["R_t"]["day"], leaving)
    points["R_t"] = windows.assign(**{key: 1 + (windows[key] - 1) * scale for key in ("estimate", "lower", "upper")})
    return points


def _by_region(fit: Result, series: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Each region's R from the slope of its active cases, where its γ is a constant."""
    points, values = {}, fit.values()
    for region in fit.data.regions:
        if f"R_t_{region}" in series and f"gamma_{region}" in values:
            fitted = [key.measure for key in map(StreamKey.of, fit.likelihood.streams) if key.region == region]
            gamma = float(np.median(values[f"gamma_{region}"]))
            points[f"R_t_{region}"] = _from_slopes(_as_fitted(fit.data.of(region), fitted), gamma)
    return points


def _as_fitted(data: Data, streams: Sequence[str]) -> Data:
    """The data from which active cases are worked out: without reported recoveries, unless they were fitted."""
    if {"active", "removed", "recovered"} & set(streams):
        return data
    return replace(data, streams={StreamKey.of(name): data[name] for name in streams})


def _from_slopes(data: Data, gamma: float) -> pd.DataFrame:
    return estimators.window_reproduction(data, gamma=gamma, window=_WEEK).query("series == 'R_from_active'")


def _draw(axes: Axes, curves: Sequence[pd.DataFrame | None], points: pd.DataFrame | None, interval: float) -> None:
    tops, bottom = [], 0.0
    for index, curve in enumerate(curves):
        if curve is not None:
            draw_curve(axes, curve, 0.3, f"{100 * interval:g}% interval", zorder=3, **line_style(index))
            usual = max(4 * curve["upper"].quantile(0.8), curve["upper"].iloc[len(curve) // 5 :].max())
            tops.append(min(curve["upper"].max(), 1.6 * curve["median"].max(), usual))
            bottom = min(bottom, curve["lower"].min())
    if points is not None:
        if "lower" in points:
            axes.vlines(points["date"], points["lower"], points["upper"], color=INK, alpha=0.15, lw=1)
        size = 3 if len(points) > 60 else 5
        axes.plot(points["date"], points["estimate"], ".", color=INK, markersize=size, label="quick estimate")
        tops.append(1.2 * points["estimate"].quantile(0.95))
    # A few wild early values must not flatten the rest.
    axes.set_ylim(1.1 * bottom, 1.1 * max([top for top in tops if 0 < top < np.inf], default=1))
    count_axis(axes)
    date_axis(axes)
