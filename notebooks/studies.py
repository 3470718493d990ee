"""What the five study notebooks share: the published figures, and ways to set ours beside them."""

import functools
import json
import re
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import bayes_epi as be

PUBLISHED = json.loads(Path(__file__).with_name("published.json").read_text(encoding="utf-8"))

# A study makes many fits, so their warnings are gathered in one table: see `verdicts`.
warnings.simplefilter("ignore", be.FitWarning)
plt.rcParams.update({"date.converter": "concise", "legend.frameon": False})
pd.set_option("display.max_colwidth", None, "display.max_rows", 200)
pd.set_option("display.float_format", lambda x: f"{x:,.0f}" if 1e3 <= abs(x) < 1e10 else f"{x:.4g}")


def beside(published, ours):
    """Two mappings of rows by name, as one table with a pair of rows for each name. Columns are the published ones."""
    rows = {}
    for name, row in published.items():
        rows[name, "published"] = dict(row)
        rows[name, "ours"] = {key: ours[name].get(key) for key in rows[name, "published"]}
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows))


def verdicts(fits):
    """Whether each fit converged, and the gist of each of its warnings."""
    rows = [
        (fit.converged, ". ".join(re.split(r"\. |, so ", words)[0] for words in fit.warnings)) for fit in fits.values()
    ]
    return pd.DataFrame(rows, list(fits), ["converged", "warnings"])


@be.plots.styled()
def panels(titles, columns=3):
    """A new figure's panels, by title."""
    titles = list(titles)
    rows = -(-len(titles) // columns)
    figure = plt.figure(figsize=(11, 2.8 * rows), layout="constrained")
    for place, title in enumerate(titles, 1):
        axes = figure.add_subplot(rows, columns, place, title=title)
        axes.tick_params(labelsize=8)
        axes.yaxis.set_major_formatter("{x:,.10g}")
    return dict(zip(titles, figure.axes, strict=True))


def draw(axes, fit, stream, kind, days_ahead=0, label=None, reports=True):
    """One of a fit's curves with its 95% band, over the reports."""
    curve = _curves(fit, days_ahead)[stream, kind]
    (line,) = axes.plot(curve["date"], curve["median"], label=label)
    axes.fill_between(curve["date"], curve["lower"], curve["upper"], color=line.get_color(), alpha=0.25, lw=0)
    if reports:
        axes.plot(curve["date"], curve["observed"], ".", color="0.2", markersize=2.5, zorder=1)


@functools.cache
def _curves(fit, days_ahead):
    return dict(list(fit.curves(days_ahead=days_ahead).groupby(["stream", "kind"])))
