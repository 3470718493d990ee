"""Plot fatality ratios and the shares of variants."""

import itertools
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bayes_epi.core.arrays import Floats
from bayes_epi.forecasts.ratios import RatioFutures
from bayes_epi.plots.panels import date_axis, draw_curve, finish, frame, panels
from bayes_epi.plots.style import COLOURS, INK, Figure, flagged, heading, plain, styled, title
from bayes_epi.ratios import CaseOutcomes, Severity, Variants
from bayes_epi.results import Result, in_batches, interval_levels
from bayes_epi.results.result import checked_days_ahead

_DRAWS = 1000
_MOST_GROUPS = 6
_SHARE_TICKS = (1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 0.9999)


@styled()
def plot_ratios(fit: Result, interval: float = 0.95, days_ahead: int = 0) -> Figure:
    """The figure of a fit of `severity` or `variants`."""
    if isinstance(fit.model, Variants):
        return _plot_shares(fit, interval, checked_days_ahead(days_ahead))
    return _plot_severity(fit, interval)


@styled()
def plot_ratio_forecast(forecast: RatioFutures) -> Figure:
    """The shares carried on; or the deaths to come, with 50% and 95% intervals."""
    fit = forecast.fit
    if isinstance(fit.model, Variants):
        return _plot_shares(fit, 0.95, 7 * forecast.weeks)
    table = forecast.summary().join(forecast.summary(0.5)[["lower", "upper"]].add_suffix("_50"))
    figure, grid = panels(len(forecast.streams), width=10 if len(forecast.streams) > 1 else 7)
    for axes, (stream, rows) in zip(grid, table.groupby("stream", sort=False), strict=True):
        draw_curve(axes, rows, 0.15, "95% interval", marker="o", markersize=3)
        frame(axes, heading(stream, forecast.kind(stream), "day" if forecast.daily else "week"))
    return finish(figure, f"{title(fit)}: among the cases known by {fit.data.label(forecast.reference_day)}")


def _plot_severity(fit: Result, interval: float) -> Figure:
    """The ratio against the crude one; and the deaths against those that the fit expects, by group if they are few."""
    model, likelihood, values = cast(Severity, fit.model), fit.likelihood, fit.values(_DRAWS)
    parts = [[key] for key in model.keys] if len(model.keys) <= _MOST_GROUPS else [model.keys]
    figure, grid = panels(1 + (model.drift and model.differs_by_group) + len(parts), row_height=3.1)
    others, means, rng = iter(grid), in_batches(likelihood.expected, values), np.random.default_rng(fit.seed)
    if model.differs_by_group:
        _draw_groups(next(others), fit, interval)
    if model.drift or not model.differs_by_group:
        _draw_ratio(next(others), fit, interval)
    is_list = isinstance(likelihood, CaseOutcomes)
    for axes, keys in zip(others, parts, strict=True):
        reports = {key: likelihood.observations[key] for key in keys}
        rows = {
            k: np.vstack([x.counts, means[k].mean(0), likelihood.draw(values, k, means[k], rng)])
            for k, x in reports.items()
        }
        if is_list or len(keys) > 1:
            days, words = (
                model.days[model.days >= 0],
                heading(keys[0] if len(keys) == 1 else model.outcome, "cumulative"),
            )
            seen, mean, *draws = np.sum([rows[key] @ (reports[key].days[:, None] <= days) for key in keys], axis=0)
        else:
            days, words = reports[keys[0]].days, heading(keys[0], "new")
            seen, mean, *draws = rows[keys[0]] / (days - cast(Floats, reports[keys[0]].since))
        band = _band(fit, days, np.array(draws), interval).assign(median=mean)
        draw_curve(axes, band, 0.2, f"{100 * interval:g}% interval", label="fitted")
        axes.plot(band["date"], seen, ".", color=INK, markersize=3.5, label="reported")
        frame(axes, words + ", by the date of the case" * is_list)
    return finish(figure, title(fit) if len(fit.data.regions) <= 4 else flagged(model.name, fit))


def _draw_ratio(axes: Axes, fit: Result, interval: float) -> None:
    model, series = cast(Severity, fit.model), fit.series(interval)
    labels = model.groups.labels if model.differs_by_group else ["fitted"]
    for colour, label, (_, curve) in zip(itertools.cycle(COLOURS), labels, series.groupby("series", sort=False)):
        draw_curve(axes, curve, 0.2, color=colour, label=plain(label))
    if model.differs_by_group:
        axes.legend(ncols=2)
    elif not isinstance(fit.likelihood, CaseOutcomes):
        days = np.unique(np.concatenate([each.days for each in fit.likelihood.observations.values()]))
        deaths = sum(np.interp(days, r.days, r.counts.cumsum(), left=0) for r in fit.likelihood.observations.values())
        cases = np.interp(days, model.days, model.weights.sum(axis=0).cumsum()) * model.counted.sum()
        crude, top = deaths / np.where(cases > 0, cases, np.nan), min(1.5 * series["upper"].max(), 1.02)
        axes.plot(fit.data.dates(days), crude, color=COLOURS[1], ls="--", label=f"{model.outcome} over cases so far")
        axes.set_ylim(0, top)
    frame(axes, "Case fatality ratio" if model.outcome == "deaths" else plain(f"Share of cases with {model.outcome}"))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _draw_groups(axes: Axes, fit: Result, interval: float) -> None:
    model = cast(Severity, fit.model)
    draws = fit.draws([*(f"cfr_{tag}" for tag in model.groups.tags.values()), "cfr"])
    (lower, median, upper), places = draws.quantile(interval_levels(interval)).to_numpy(), np.arange(draws.shape[1])
    deaths = np.array([reports.counts.sum() for reports in fit.likelihood.observations.values()])
    crude = np.append(deaths, deaths.sum()) / np.maximum(np.append(model.counted, model.counted.sum()), 1)
    axes.hlines(places, lower, upper, color=COLOURS[0])
    axes.plot(median, places, "o", color=COLOURS[0], markersize=4)
    axes.plot(crude, places, "x", color=COLOURS[1], label=f"{model.outcome} over cases")
    axes.set_yticks(places, [*map(plain, model.groups.labels), "all"], size=min(10, 160 / len(places)))
    axes.set(title="Ratio by group", xlim=(0, min(axes.get_xlim()[1], 1.02)), ylim=(len(places) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="x", alpha=0.25)


def _plot_shares(fit: Result, interval: float, days_ahead: int) -> Figure:
    """Each region's shares. Those of a single region are also drawn as log odds, where a misfit shows best."""
    model = cast(Variants, fit.model)
    days = np.linspace(model.times.min(), model.days[-1] + days_ahead, 120).round()
    shares = in_batches(lambda values: {"": model.shares(values, days)}, fit.values(_DRAWS))[""]
    regions = [0, 0] if len(model.regions) == 1 else list(range(len(model.regions)))
    figure, grid = panels(len(regions), 2 if len(regions) <= 4 else 3, row_height=3.3 if len(regions) <= 4 else 2.4)
    for axes, region in zip(grid, regions, strict=True):
        totals = model.counts[region].sum(axis=0)
        for variant in np.flatnonzero(model.is_seen[region]):
            style = {"color": COLOURS[variant % len(COLOURS)], "ls": ("-", "--", ":")[variant // len(COLOURS) % 3]}
            name = plain(model.variants.labels[variant]).replace("_", "\N{ZERO WIDTH SPACE}_", 1)
            draw_curve(axes, _band(fit, days, shares[:, region, variant], interval), 0.2, label=name, **style)
            seen = model.counts[region, variant, totals > 0] / totals[totals > 0]
            axes.plot(fit.data.dates(model.times[region, totals > 0]), seen, ".", color=style["color"], markersize=4)
        if days_ahead:
            ahead = fit.data.dates([model.days[-1], days[-1]])
            axes.axvspan(*ahead, color=INK, alpha=0.07, lw=0, zorder=0, label="forecast")
        axes.set(title=plain(model.regions.labels[region]) or "Share of sequences", ylim=(-0.02, 1.02))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(axis="y", alpha=0.25)
        date_axis(axes)
    if len(model.regions) == 1:
        least = max(0.5 / max(totals.max(), 10), 5e-5)
        axes.set_ylim(least, 1 - least)
        axes.set_yscale("logit", nonpositive="clip")
        ticks = [tick for tick in _SHARE_TICKS if least <= tick <= 1 - least]
        axes.set_yticks(ticks, [f"{100 * tick:g}%" for tick in ticks])
        axes.set(title="The same, on the scale of log odds", ylim=(least, 1 - least))
        axes.minorticks_off()
    name = title(fit) if len(model.regions) == 1 else flagged(model.name, fit)
    return finish(figure, f"{name}, with {100 * interval:g}% intervals")


def _band(fit: Result, days: Floats, draws: Floats, interval: float) -> pd.DataFrame:
    lower, median, upper = np.quantile(draws, interval_levels(interval), axis=0)
    return pd.DataFrame({"date": fit.data.dates(days), "median": median, "lower": lower, "upper": upper})
