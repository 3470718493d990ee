"""The curve of any stream, compartment or derived series of a fit, whether it was fitted or not."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Curves, Floats, Values
from bayes_epi.core.specifications import comma_separated
from bayes_epi.data import Data, StreamKey
from bayes_epi.errors import check_known
from bayes_epi.models.base import all_streams
from bayes_epi.models.protocols import Compartmental
from bayes_epi.observation.model import TREND, ObservationModel

NamedCurves = dict[tuple[str, str], Floats]
"""Curves by (walker, day), each under its name and kind."""


def named_curves(
    observation: ObservationModel, names: Sequence[str] | str | None, days: Floats, values: Values
) -> NamedCurves:
    """The curves of these names on consecutive `days` from 0: by default the fitted streams; "all" for every one."""
    model, edges, found = observation.model, np.append(-1.0, days), NamedCurves()
    streams = observation.totals(values, edges, TREND)
    streams = sums_over_groups(streams, model.data) | streams
    if names is not None:
        streams |= {name: curve for name, curve in all_streams(model, values, edges).items() if name not in streams}
    for name, totals in streams.items():
        if is_level(observation, name):
            found[name, "level"] = totals[:, 1:]
        else:
            found[name, "cumulative"], found[name, "new"] = totals[:, 1:], np.diff(totals)
    if names is None:
        return found
    counts = model.compartments(values, days) if isinstance(model, Compartmental) else {}
    found |= {(name, "compartment"): x for name, x in counts.items() if name not in streams}
    found |= {(quantity.name, "series"): curve for quantity, curve in model.series(values, days).items()}
    wanted = comma_separated(names)
    if wanted == ["all"]:
        return found
    known = dict.fromkeys(name for name, _ in found)
    check_known("curve", wanted or [""], known, f"among those that this fit of {model.name} settles")
    return {key: found[key] for name in wanted for key in found if key[0] == name}


def sums_over_groups(curves: Curves, data: Data) -> Curves:
    """The sum of each count that there is a curve of in every one of the data's strata."""
    sums: Curves = {}
    for measure in dict.fromkeys(StreamKey.of(name).measure for name in curves):
        keys = [StreamKey(measure, group) for group in data.strata.groups] if data.strata else []
        if keys and measure in data and measure not in curves and all(key in curves for key in keys):
            sums[StreamKey(measure)] = reduce(np.add, (curves[key] for key in keys))
    return sums


def is_level(observation: ObservationModel, stream: str) -> bool:
    """Whether a stream, fitted or not, is a level and not a running total."""
    return bool(
        observation.chains[stream].to_level if stream in observation.chains else observation.model.is_level(stream)
    )


def curve_table(curves: NamedCurves, data: Data, levels: Sequence[float], method: str = "linear") -> pd.DataFrame:
    """Each curve's quantiles by day, leaving out NaN, beside whatever the data has of it."""
    frames = []
    for (name, kind), curve in curves.items():
        days, observed = np.arange(curve.shape[1]), np.full(curve.shape[1], np.nan)
        if kind not in ("compartment", "series") and name in data:
            stream = data[name]
            counts = stream.new / stream.spans if kind == "new" else stream.totals
            observed = pd.Series(counts, index=stream.days).reindex(days).to_numpy()
        lower, median, upper = pd.DataFrame(curve).quantile(levels, interpolation=method).to_numpy()
        keys = {"stream": name, "kind": kind, "day": days, "date": data.dates(days)}
        frames.append(pd.DataFrame(keys | {"observed": observed, "median": median, "lower": lower, "upper": upper}))
    return pd.concat(frames, ignore_index=True)
