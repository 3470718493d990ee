"""What the five study notebooks share: the published figures, and ways to set ours beside them."""

import json
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import bayes_epi as be

PUBLISHED = json.loads(Path(__file__).with_name("published.json").read_text(encoding="utf-8"))

# A study makes many fits, so their warnings are gathered in one table: see `verdicts`.
warnings.simplefilter("ignore", be.FitWarning)
plt.rcParams["date.converter"] = "concise"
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
    """Whether each fit converged, and the first sentence of each of its warnings."""
    rows = [(fit.converged, " | ".join(words.partition(". ")[0] for words in fit.warnings)) for fit in fits.values()]
    return pd.DataFrame(rows, list(fits), ["converged", "warnings"])


@be.plots.styled()
def panels(titles, columns=3):
    """A new figure's panels, by title."""
    titles = list(titles)
    rows = -(-len(titles) // columns)
    figure = plt.figure(figsize=(11, 2.8 * rows), layout="constrained")
    return {title: figure.add_subplot(rows, columns, place, title=title) for place, title in enumerate(titles, 1)}


def draw(axes, fit, stream, kind, days_ahead=0, label=None, reports=True):
    """One of a fit's curves with its 95% band, over the reports."""
    curve = fit.curves(days_ahead=days_ahead).set_index(["stream", "kind"]).sort_index().loc[stream, kind]
    (line,) = axes.plot(curve["date"], curve["median"], label=label)
    axes.fill_between(curve["date"], curve["lower"], curve["upper"], color=line.get_color(), alpha=0.25, lw=0)
    if reports:
        axes.plot(curve["date"], curve["observed"], ".", color="0.2", markersize=2.5, zorder=1)
