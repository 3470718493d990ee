"""The index page of a batch: a situation report, and then every fit."""

import os
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bayes_epi.errors import Caution
from bayes_epi.reports.page import render, write_page
from bayes_epi.reports.wording import TRENDS, readable
from bayes_epi.results.recent import WEEKS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_index(
    path: str | os.PathLike[str],
    title: str,
    fits: pd.DataFrame,
    quantities: Sequence[str],
    interval: float,
    forest: "Figure | None",
) -> None:
    """Write the page from a batch's status, with three more columns.

    `cells` has the median and interval of each quantity, as text; `now` is from `situation.standing`; and
    `assumptions` are the fit's.
    """
    keys = [key for key in ("region", "model", "window") if fits[key].any()]
    made = fits[fits["start"] != ""]
    rows = [
        fit | {"number": number, "serious": any(Caution.of(x).severity == "serious" for x in fit["warnings"])}
        for number, fit in enumerate(fits.to_dict("records"), start=1)
    ]
    trends = Counter(row["now"].get("trend") for row in rows if not row["serious"])
    flagged = Counter(
        "with a serious warning" if row["status"] == "converged" else row["status"]
        for row in rows
        if row["status"] != "converged" or row["serious"]
    )
    write_page(
        path,
        "index.html",
        title=title,
        fits=rows,
        situation=sorted(rows, key=lambda row: (-row["now"].get("chance", -1), -row["now"].get("R_t", 0))),
        trends={words: trends[words] for words in reversed(TRENDS) if trends[words]},
        flagged=[f"{count} {words}" for words, count in flagged.items()],
        assumptions=list(dict.fromkeys(readable("; ".join(clauses)) for clauses in fits["assumptions"] if clauses)),
        weeks=WEEKS,
        script=render("sort.js"),
        varying=[key for key in keys if fits[key].nunique() > 1] or keys[:1],
        keys=keys,
        sizes={key: fits[key].nunique() for key in keys},
        dates=(made["start"].min(), made["end"].max()) if len(made) else None,
        counts=fits["status"].value_counts().to_dict(),
        quantities=quantities,
        interval=f"{100 * interval:g}%",
        forest=forest,
    )
