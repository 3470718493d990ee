"""The index page of a batch."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from bayes_epi.reports.page import write_page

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
    """Write the page. `fits` is a batch's status, with `cells`: the median and interval of each quantity, as text."""
    keys = [key for key in ("region", "model", "window") if fits[key].any()]
    made = fits[fits["start"] != ""]
    write_page(
        path,
        "index.html",
        title=title,
        fits=fits.to_dict("records"),
        keys=keys,
        sizes={key: fits[key].nunique() for key in keys},
        dates=(made["start"].min(), made["end"].max()) if len(made) else None,
        counts=fits["status"].value_counts().to_dict(),
        warned=int(((fits["status"] == "converged") & fits["warnings"].map(bool)).sum()),
        quantities=quantities,
        interval=f"{100 * interval:g}%",
        forest=forest,
    )
