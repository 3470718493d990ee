"""The index page of a batch: where each region stands, with small charts of its last weeks, and then every fit."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.errors import Caution
from bayes_epi.reports.page import render, write_page
from bayes_epi.reports.wording import TRENDS, chance_text, number_text, readable, trend
from bayes_epi.results.recent import WEEKS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH, _HEIGHT = 96, 28


def write_index(
    path: str | os.PathLike[str],
    title: str,
    fits: pd.DataFrame,
    quantities: Sequence[str],
    interval: float,
    forest: "Figure | None",
) -> None:
    """Write the page from a batch's status, with three more columns.

    `cells` has the median and interval of each quantity, as text; `now` is from `standing`; and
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


def standing(facts: Record, rows: Mapping[str, Mapping[str, float]], converged: bool) -> Record:
    """A fit's cells, from `results.recent` and its posterior table. Unless it converged, only the counts."""
    cells: Record = {}
    if counts := facts.get("counts"):
        cells |= {"count": counts[-1], "measure": facts["measure"], "bars": _bars(counts)}
        cells["latest"] = facts.get("latest") or f"{counts[-1]:,.0f}"
    if converged and (chance := facts.get("chance")) is not None:
        cells |= {"chance": chance, "trend": trend(chance), "chance_text": chance_text(chance)}
    if converged and "R_t" in rows:
        numbers = [rows["R_t"][key] for key in ("median", "lower", "upper")]
        cells |= {"R_t": numbers[0], "R_t_text": [f"{x:.2f}" if x < 10 else number_text(x) for x in numbers]}
    if converged and len(course := np.array(facts.get("R_t", []))) > 7:
        cells |= {"change": round(course[-1, 1] - course[-8, 1], 2) + 0.0, "chart": _chart(course)}
    return cells


def _bars(counts: Sequence[float]) -> str:
    """An SVG path with a bar a week, the last at the right."""
    heights, step = _HEIGHT * np.maximum(counts, 0) / (max(*counts, 0) or 1), _WIDTH / WEEKS
    return "".join(
        f"M{_WIDTH - step * (back + 1):g} {_HEIGHT}v{-max(height, 0.5):.1f}h{step - 1.5:g}V{_HEIGHT}z"
        for back, height in enumerate(heights[::-1][:WEEKS])
    )


def _chart(course: Floats) -> dict[str, str]:
    """SVG points of R_t's median and band, on one logarithmic scale for all: from a half to 2, with 1 midway."""
    across = _WIDTH * (1 - np.arange(len(course))[::-1] / (7 * WEEKS - 1))
    down = _HEIGHT / 2 * (1 - np.log2(np.clip(course, 0.5, 2)))
    lower, median, upper = ([f"{x:.0f},{y:.1f}" for x, y in zip(across, ys, strict=True)][::-3] for ys in down.T)
    return {"median": " ".join(median), "band": " ".join(lower + upper[::-1])}
