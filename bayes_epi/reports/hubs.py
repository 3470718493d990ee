"""The page of a hub's round."""

import os
from collections.abc import Mapping, Sequence

import pandas as pd

from bayes_epi.plots.hubs import plot_round
from bayes_epi.reports.page import write_page
from bayes_epi.reports.wording import number_text


def write_round(
    path: str | os.PathLike[str],
    caption: str,
    summary: pd.DataFrame,
    weights: Mapping[str, float],
    warnings: Sequence[str],
    problems: Sequence[str],
) -> None:
    """Write the verdict of the checks, every location's figure, and a table of its last report and its forecasts."""
    ahead = summary.dropna(subset="median")
    rows = [["Location", "Last reported", *(f"Week to {date:%Y-%m-%d}" for date in ahead.index.unique("date"))]]
    for place, weeks in ahead.groupby("location", sort=False):
        last = "".join(map(number_text, summary.loc[place, "reported"].dropna().tail(1)))
        spans = ["{} ({} to {})".format(*map(number_text, x)) for x in weeks[["median", "lower", "upper"]].to_numpy()]
        rows.append([place, last, *spans])
    context = {"rows": rows, "weights": weights, "warnings": warnings, "problems": problems}
    write_page(path, "hub.html", heading=caption, figure=plot_round(summary, ""), **context)
