"""The forest plot: one quantity across regions and models."""

from collections.abc import Sequence

import matplotlib as mpl
import matplotlib.dates
import matplotlib.ticker
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.plots.style import COLOURS, INK, Figure, plain, short_number, styled
from bayes_epi.results import CENTURY

_MARKERS = "osD^vP"
_LONGEST_LABEL = 34
_TALLEST = 200


@styled()
def plot_forest(summary: pd.DataFrame, quantities: Sequence[str], interval: float = 0.95) -> Figure:
    """Medians and intervals from a batch's summary: a row a region and window, a colour a model, a panel a quantity.

    A fit that has not converged has a hollow mark. What lies far from most medians is cut short at the axis's
    edge, where an arrowhead stands for a median beyond it.
    """
    summary = summary[summary["quantity"].isin(quantities)]
    rows, places = pd.MultiIndex.from_frame(summary[["region", "window"]]).factorize()
    kinds, models = summary["model"].factorize()
    summary = summary.assign(kind=kinds, y=rows + 0.7 * ((kinds + 0.5) / len(models) - 0.5))
    height = min(len(places) * (0.16 + 0.05 * len(models)), _TALLEST) + 1.5
    figure = Figure(figsize=(max(2.2 * len(quantities) + 1.6, 6), height), layout="constrained")
    panels = figure.subplots(1, len(quantities), squeeze=False)[0]
    for axes, name in zip(panels, quantities, strict=True):
        _draw_panel(axes, summary[summary["quantity"] == name])
        axes.barh(range(0, len(places), 2), 1, 1, color="#f1f3f5", zorder=0, transform=axes.get_yaxis_transform())
        axes.set(title=plain(name), ylim=(len(places) - 0.5, -0.5), yticks=[])
        axes.tick_params(left=False, labelsize=8.5, labeltop=len(places) > 25, top=len(places) > 25)
        axes.spines["left"].set_visible(False)
    labels = [", ".join(_short(part) for part in place if part) for place in places]
    panels[0].set_yticks(range(len(places)), map(plain, labels))

    marks = [Line2D([], [], **_style(kind), label=plain(_short(model))) for kind, model in enumerate(models)]
    if (summary["status"] != "converged").any():
        marks.append(Line2D([], [], color=INK, marker="o", mfc="white", markersize=4, lw=0, label="not converged"))
    title = f"Medians and {100 * interval:g}% intervals"
    figure.legend(handles=marks, loc="outside upper center", ncols=min(len(marks), 5), title=title)
    return figure


def _draw_panel(axes: Axes, rows: pd.DataFrame) -> None:
    numbers, is_day = rows[["median", "lower", "upper"]].to_numpy(float), (rows["date"] != "").any()
    if is_day:
        numbers = np.clip(numbers, -CENTURY, CENTURY)
        numbers += mpl.dates.date2num(rows["start"].to_numpy("datetime64[D]"))[:, None]
    medians = numbers[np.isfinite(numbers[:, 0]), 0]
    is_log = not is_day and len(medians) and medians.min() >= 0 and medians.max() > 30 * medians.min()
    if is_log:
        axes.set_xscale("log")
        with np.errstate(divide="ignore", invalid="ignore"):
            limits = 10 ** _limits(np.log10(numbers), least=1)
    else:
        limits = _limits(numbers, least=30 if is_day else 0)
    median, lower, upper = np.clip(numbers, *limits).T

    arrows = np.select([numbers[:, 0] < median, numbers[:, 0] > median], ["<", ">"], "")
    for (kind, status, arrow), group in rows.reset_index().assign(arrow=arrows).groupby(["kind", "status", "arrow"]):
        style, at = _style(kind), group.index
        if arrow:
            style.update(marker=arrow, markersize=5)
        axes.hlines(group["y"], lower[at], upper[at], color=style["color"], lw=1.2)
        face = style["color"] if status == "converged" else "white"
        axes.plot(median[at], group["y"], **style, lw=0, mfc=face, clip_on=False, in_layout=False)
    axes.set_xlim(*limits)
    axes.grid(axis="x", alpha=0.3)
    if is_day:
        locator = mpl.dates.AutoDateLocator(minticks=2, maxticks=5)
        axes.xaxis.set(major_locator=locator, major_formatter=mpl.dates.ConciseDateFormatter(locator))
    else:
        axes.xaxis.set_major_locator(mpl.ticker.LogLocator(numticks=5) if is_log else mpl.ticker.MaxNLocator(4))
        axes.xaxis.set_major_formatter(lambda value, _: short_number(value))
        axes.xaxis.set_minor_locator(mpl.ticker.NullLocator())


def _limits(numbers: Floats, least: float) -> Floats:
    """A range that holds the intervals, unless they or a few wild medians would squeeze all the rest."""
    finite, medians = numbers[np.isfinite(numbers)], numbers[np.isfinite(numbers[:, 0]), 0]
    if not len(medians):
        return np.array([0.0, 1.0])
    low, high = np.quantile(medians, 0.2, method="lower"), np.quantile(medians, 0.8, method="higher")
    widths = numbers[:, 2] - numbers[:, 1]
    reach = max(1.2 * (high - low), np.median(np.nan_to_num(widths, posinf=0)), least)
    low, high = max(finite.min(), low - reach), min(finite.max(), high + reach)
    margin = 0.05 * (high - low) or 0.05 * abs(high) or 1
    return np.array([low - margin, high + margin])


def _style(kind: int) -> Record:
    return {"color": COLOURS[kind % len(COLOURS)], "marker": _MARKERS[kind % len(_MARKERS)], "markersize": 3.5}


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
