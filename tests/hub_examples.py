"""A small simulated hub: yearly waves in four places and their total, in weekly editions, with its tasks.json."""

import datetime as dt

import numpy as np
import pandas as pd

import bayes_epi as be

FIRST = dt.date(2019, 7, 6)
PLACES = {"01": 2000, "02": 150, "04": 600, "05": 1000}
TARGET, SHARE = "wk inc bug hosp", "wk inc bug prop visits"
QUICK = {"ess": 200}


def saturday(week):
    return FIRST + dt.timedelta(weeks=int(week))


def truth(weeks=190, seed=1):
    """Counts by (place, week), which peak in every 52nd week from the 26th."""
    rng = np.random.default_rng(seed)
    wave = np.exp(1.5 * np.cos(2 * np.pi * (np.arange(weeks) - 26) / 52.18) + rng.normal(0, 0.03, weeks).cumsum())
    counts = rng.poisson(np.outer(list(PLACES.values()), wave) * rng.lognormal(0, 0.03, (len(PLACES), weeks)))
    return pd.DataFrame([*counts, counts.sum(axis=0)], [*PLACES, "US"], map(saturday, range(weeks)))


def editions(weeks=range(160, 190)):
    """An edition each Wednesday, whose last week is a fifth short."""
    final, frames = truth(), []
    for week in weeks:
        known = final.iloc[:, : week + 1].astype(float)
        known.iloc[:, -1] = (0.8 * known.iloc[:, -1]).round()
        rows = known.rename_axis(index="location", columns="target_end_date").stack().rename("observation")
        frames.append(rows.reset_index().assign(as_of=saturday(week) + dt.timedelta(4), target=TARGET))
    return pd.concat(frames, ignore_index=True).astype({"as_of": str, "target_end_date": str})


def tasks():
    def optional(values):
        return {"required": None, "optional": values}

    def group(names, outputs, kind="continuous", is_step_ahead=True):
        ids = {
            "reference_date": dates[160:190],
            "target": names,
            "horizon": [-1, 0, 1, 2, 3] if is_step_ahead else None,
        }
        ids |= {"location": ["US", *PLACES], "target_end_date": dates if is_step_ahead else None}
        about = {"target_type": kind, "is_step_ahead": is_step_ahead} | ({"time_unit": "week"} if is_step_ahead else {})
        targets = [about | {"target_id": name, "target_keys": {"target": name}} for name in names]
        return {
            "task_ids": {k: optional(v) for k, v in ids.items()},
            "output_type": outputs,
            "target_metadata": targets,
        }

    def output(ids, is_required, **value):
        return {"output_type_id": {"required": ids}, "is_required": is_required, "value": {"type": "double"} | value}

    dates, levels = [str(saturday(week)) for week in range(200)], list(be.forecasts.LEVELS)
    rules = {"type": "character", "max_length": 5, "min_samples_per_task": 100, "max_samples_per_task": 100}
    rules["compound_taskid_set"] = ["reference_date", "location", "target"]
    sample = {"output_type_id_params": rules, "is_required": False, "value": {"type": "integer", "minimum": 0}}
    groups = [
        group([TARGET], {"quantile": output(levels, True, minimum=0), "sample": sample}),
        group([SHARE], {"quantile": output(levels, True, minimum=0, maximum=1)}),
        group(["peak inc bug hosp"], {"quantile": output(levels, False, minimum=0)}, is_step_ahead=False),
        group(["peak week inc bug hosp"], {"pmf": output(dates[168:198], False, minimum=0, maximum=1)}, "date", False),
    ]
    return {"rounds": [{"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": groups}]}
