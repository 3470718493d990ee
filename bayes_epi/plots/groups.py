"""Plot a population's groups: who meets whom, and each quantity that differs by group."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.colors import PowerNorm
from matplotlib.dates import AutoDateLocator, DateFormatter

from bayes_epi.core.specifications import comma_separated
from bayes_epi.data import Data, Strata
from bayes_epi.errors import InputError, check_known, option
from bayes_epi.plots.panels import count_axis, finish, panels
from bayes_epi.plots.style import COLOURS, INK, Figure, plain, styled, title
from bayes_epi.results import CENTURY, Result, interval_levels
from bayes_epi.results.groups import families, main_families

_MOST_LABELS, _MOST_WRITTEN, _MOST_BY_DEFAULT = 20, 6, 8
_LONGEST_LABEL = 22


@styled()
def plot_contacts(subject: Data | Result | Strata) -> Figure:
    """Heat maps of the contacts a day between groups, as the model takes them: in all, and in each setting.

    A row is a person's group, and a column that of the people whom they meet. Colour goes by the square root.
    """
    strata = subject if isinstance(subject, Strata) else getattr(getattr(subject, "data", subject), "strata", None)
    if not (strata and strata.contacts):
        raise InputError(f"There are no contacts to draw. Read the data with {option('contacts')}.")
    matrices = dict(strata.contacts)
    if len(matrices) > 1:
        matrices = {"All settings": np.sum(list(matrices.values()), axis=0)} | matrices
    # Of two dimensions, each label of the second gets a block of its own.
    order = np.arange(len(strata.groups)).reshape([len(labels) for labels in strata.dimensions.values()]).T.ravel()
    groups, matrices = [strata.groups[at] for at in order], {k: x[np.ix_(order, order)] for k, x in matrices.items()}
    columns = min(len(matrices), 2 if len(matrices) == 4 else 3)
    width = 6 if columns == 1 else 3.9 * columns
    figure, grid = panels(len(matrices), columns, width, 0.8 * width / columns)
    for axes, (setting, matrix) in zip(grid, matrices.items(), strict=True):
        image = axes.imshow(matrix, cmap="Blues", norm=PowerNorm(0.5, 0, matrix.max()), origin="lower")
        figure.colorbar(image, ax=axes, shrink=0.75).ax.tick_params(labelsize=8)
        axes.set(title=plain(setting), xlabel="group met", ylabel="a person's group")
        axes.spines[:].set_visible(False)
        name_groups(axes.xaxis, groups)
        name_groups(axes.yaxis, groups)
        for (row, column), value in np.ndenumerate(matrix) if len(matrix) <= _MOST_WRITTEN else ():
            colour = "white" if value > 0.4 * matrix.max() else INK
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", size=8, color=colour)
    return finish(figure, "Contacts a day")


@styled()
def plot_groups(fit: Result, names: Sequence[str] | str | None = None, *, interval: float = 0.95) -> Figure:
    """Each group's median and interval, with a panel for each quantity that differs by group.

    Args:
        fit: A fit of data with groups.
        names: What to draw, such as "susceptibility" or "attack_rate". By default, the parameters and main outcomes.
        interval: The share of the posterior in each interval.
    """
    known, levels = families(fit), interval_levels(interval)
    if not known:
        raise InputError(f"Nothing in this fit differs by group. Fit a compartment model with {option('strata')}.")
    chosen = [x.removesuffix("_by_group") for x in comma_separated(names)] or list(main_families(fit))[
        :_MOST_BY_DEFAULT
    ]
    check_known("quantity by group", chosen, known, "in this fit")
    figure, grid = panels(len(chosen), 1 if max(len(known[name]) for name in chosen) > 2 * _MOST_LABELS else 2)
    for axes, name in zip(grid, chosen, strict=True):
        own, whole = known[name], [name] * (name in fit.quantities and not name.startswith(("final_", "peak_active")))
        draws = fit.histories([*own.values(), *whole]).values()
        ends: Any = np.array([np.nanquantile(each, levels, method="nearest") for each in draws])
        is_day = fit.quantities[next(iter(own.values()))].is_day
        if is_day:
            ends = np.datetime64(fit.data.start, "s") + (86_400 * np.clip(ends, -CENTURY, CENTURY)).astype("m8[s]")
        (lower, median, upper), at = ends[: len(own)].T, np.arange(len(own))
        axes.vlines(at, lower, upper, color=COLOURS[0], lw=2, alpha=0.5, label=f"{100 * interval:g}% interval")
        axes.plot(at, median, "o", color=COLOURS[0], markersize=4, label="median")
        if whole:
            axes.axhline(ends[-1, 1], color=COLOURS[1], lw=1, ls="--", label="all groups together")
        axes.set(title=plain(name), xlim=(-0.6, len(own) - 0.4))
        name_groups(axes.xaxis, list(own))
        if is_day:
            axes.yaxis.set(
                major_locator=AutoDateLocator(minticks=3, maxticks=6), major_formatter=DateFormatter("%d %b %Y")
            )
            axes.grid(axis="y", alpha=0.25)
        else:
            count_axis(axes)
        if name.startswith(("attack_rate", "final_")):
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
        if name.startswith("attack_rate"):
            axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")
    return finish(figure, f"{title(fit)}: by group")


def name_groups(axis: Axis, groups: Sequence[str]) -> None:
    """Label an axis that has a place for each group; of many, every few."""
    step = -(-len(groups) // _MOST_LABELS)
    while step > 1 and math.gcd(step, len(groups)) > 1:  # or the labels of a second dimension would all be the same
        step += 1
    shown = range(0, len(groups), step)
    labels = [groups[at] if len(groups[at]) <= _LONGEST_LABEL else f"{groups[at][:_LONGEST_LABEL]}…" for at in shown]
    is_crowded = axis.axis_name == "x" and len(labels) * max(map(len, labels)) > 36  # type: ignore[attr-defined]
    axis.set_ticks(shown, list(map(plain, labels)), size=8, rotation=90 if is_crowded else 0)
