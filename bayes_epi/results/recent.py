"""The trend on a fit's last day, and the counts and R_t of its last weeks."""

import numpy as np

from bayes_epi.core.arrays import Record
from bayes_epi.data import StreamKey
from bayes_epi.data.units import amount_text, level_noun
from bayes_epi.results.result import Result, in_batches, interval_levels

WEEKS = 12
_DRAWS = 1000


def chance_above(fit: Result, name: str, limit: float) -> float:
    """The posterior probability that a quantity is above a limit."""
    draws = fit.histories(name)[name]
    return float(np.mean(draws[~np.isnan(draws)] > limit))


def chance_of_rise(fit: Result) -> float | None:
    """The posterior probability that counts were rising on the last day, if the model can tell."""
    steady = next((pair for pair in (("growth_rate", 0), ("R_t", 1)) if pair[0] in fit.quantities), None)
    return chance_above(fit, *steady) if steady else None


def recent(fit: Result, interval: float) -> Record:
    """The last weeks' counts and R_t, and the chance of a rise, as plain data that a worker can send."""
    keys = [StreamKey.of(name) for name in fit.likelihood.streams]
    streams = [fit.data[key] for key in keys if key.measure == keys[0].measure]
    first, last = max(stream.days[0] for stream in streams), min(stream.days[-1] for stream in streams)
    ends = np.arange(last, max(last - 7 * WEEKS, first) - 0.5, -7)[::-1]
    totals = np.sum([np.interp(ends, stream.days, stream.totals) for stream in streams], axis=0)
    counts, like = (totals if streams[0].level else np.diff(totals)).tolist(), streams[0]
    counts = [count / len(streams) for count in counts] if like.signal else counts
    return {
        "measure": level_noun(keys[0].measure, like) if like.signal else keys[0].measure,
        "counts": counts,
        "latest": amount_text(like, counts[-1]) if like.signal and counts else "",
        "chance": chance_of_rise(fit),
        "R_t": _reproduction(fit, interval) if "R_t" in fit.quantities else [],
        "assumptions": fit.assumptions,
    }


def _reproduction(fit: Result, interval: float) -> list[list[float]]:
    """Its lower end, median and upper end, a row a day."""
    days = np.arange(fit.data.last_day + 1)[-7 * WEEKS :]
    for quantity, curves in in_batches(lambda values: fit.model.series(values, days), fit.values(_DRAWS)).items():
        if quantity.name == "R_t" and len(whole := curves[np.isfinite(curves).all(axis=1)]):
            return np.quantile(whole, interval_levels(interval), axis=0).T.round(3).tolist()
    return []
