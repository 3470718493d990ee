"""The course of any stream, compartment or derived series of a fit, whether it was fitted or not."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_epi.core.arrays import Floats, Values
from bayes_epi.data import Data
from bayes_epi.errors import unknown
from bayes_epi.observation.model import TREND, ObservationModel

Courses = dict[tuple[str, str], Floats]
"""Curves by (walker, day), each under its name and kind."""


def courses(observation: ObservationModel, names: Sequence[str] | str | None, days: Floats, values: Values) -> Courses:
    """The curves of these names on consecutive `days` from 0: by default the fitted streams; "all" for every one."""
    model, edges, found = observation.model, np.append(-1.0, days), Courses()
    streams = observation.totals(values, edges, TREND)
    if names is not None:
        streams |= {name: curve for name, curve in model.solve_all(values, edges).items() if name not in streams}
    for name, totals in streams.items():
        if observation.chains[name].to_level if name in observation.chains else model.is_level(name):
            found[name, "level"] = totals[:, 1:]
        else:
            found[name, "cumulative"], found[name, "new"] = totals[:, 1:], np.diff(totals)
    if names is None:
        return found
    found |= {(name, "compartment"): x for name, x in model.compartments(values, days).items() if name not in streams}
    found |= {(quantity.name, "series"): curve for quantity, curve in model.series(values, days).items()}
    wanted = [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)
    if wanted == ["all"]:
        return found
    known = dict.fromkeys(name for name, _ in found)
    for name in wanted or [""]:
        if name not in known:
            raise unknown("curve", name, known, f"among those that this fit of {model.name} settles")
    return {key: found[key] for name in wanted for key in found if key[0] == name}


def curve_table(curves: Courses, data: Data, levels: Sequence[float]) -> pd.DataFrame:
    """Each curve's band by day, beside whatever the data has of it."""
    frames = []
    for (name, kind), curve in curves.items():
        days, observed = np.arange(curve.shape[1]), pd.Series(dtype=float)
        if kind not in ("compartment", "series") and name in data:
            stream = data[name]
            counts = stream.new / (stream.days - stream.since) if kind == "new" else stream.totals
            observed = pd.Series(counts, index=stream.days)
        band, exists = np.full((3, len(days)), np.nan), ~np.isnan(curve).all(axis=0)
        band[:, exists] = np.nanquantile(curve[:, exists], levels, axis=0)
        keys = {"stream": name, "kind": kind, "day": days, "date": data.dates(days)}
        numbers = {"observed": observed.reindex(days).to_numpy(), "median": band[1], "lower": band[0], "upper": band[2]}
        frames.append(pd.DataFrame(keys | numbers))
    return pd.concat(frames, ignore_index=True)
