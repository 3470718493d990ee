"""Where each region of a batch stands: its trend, its R_t, and small charts of the last weeks."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayes_epi.core.arrays import Floats, Record
from bayes_epi.reports.wording import chance_text, number_text, trend
from bayes_epi.results.recent import WEEKS

_WIDTH, _HEIGHT = 96, 28


def standing(facts: Record, rows: Mapping[str, Mapping[str, float]], converged: bool) -> Record:
    """A fit's cells, from `results.recent` and its posterior table. Unless it converged, only the counts."""
    cells: Record = {}
    if counts := facts.get("counts"):
        cells |= {"count": counts[-1], "measure": facts["measure"], "bars": _bars(counts)}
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
    heights, step = _HEIGHT * np.maximum(counts, 0) / max(*counts, 1), _WIDTH / WEEKS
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
