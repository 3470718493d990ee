"""One step for each format version, from a file's contents by path to those that the next version would have written.

A step also supplies whatever the next version added, with the value under which the old file means what it meant:
``contents["fit/likelihood"]["options"].setdefault("new_option", old_behaviour)``.
"""

from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase

import numpy as np

from bayes_epi.core.arrays import Record
from bayes_epi.storage.old_warnings import records_of

_DEFAULTS_OF_1 = {
    "*": ("ensembles=4", "ess=2000", "max_steps=4000", "steps=None", "time_limit=None", "walkers=128"),
    "s*ir*": ("priors/N=lognormal(*, 2)", "priors/N_*=lognormal(*, 2)", "priors/N=lognormal(*, 1.5)"),
    "sir-regions": ("model/rounding=absolute",),
    "sir-spline": (
        "likelihood/weekday=True",
        "max_steps=1000",
        "model/opening=held",
        "priors/fatality_roughness=fixed(0.06)",
        "priors/roughness=fixed(0.1)",
        "priors/weekday_*=normal(0, 0.5)",
        "priors/weekday_*=uniform(-5, 5)",
        "walkers=32",
    ),
    "sir-waves": (
        "likelihood/streams=?'cases', 'deaths', 'recovered'?",
        "likelihood/streams=?'cases', 'removed'?",
        "model/rates/beta=ramps(*, after=decay(floor))",
        "priors/beta_*=lognormal(0.1, 1.5)",
        "priors/beta_day_*=fixed(*)",
    ),
}
"""Format 1 does not say what its user chose. So all counts as chosen, but for these defaults of its time, by model.

When a default changes, add its old value here. Until then, the test of the same command on each old file fails.
"""


def _from_1(contents: Record) -> None:
    for path in [path for path in contents if path.startswith("sampler/tuning/")]:
        contents[path.replace("/bend/", "/shear/").replace("/warp/", "/transport/")] = contents.pop(path)
    contents["fit/is_bounded"] = False
    contents["sampler/divergences"] = contents["sampler/tail_target"] = 0
    if contents["sampler/is_warm"] and _was_cut_short(contents):
        contents["sampler/is_warm"], contents["fit/warnings"] = False, None
    contents |= {f"sampler/funnel/{name}": np.zeros(0) for name in ("centre", "axes", "shares", "pulls")}
    contents |= {"sampler/funnel/pivot": 0, "sampler/funnel/width": 1.0}
    model = contents["fit/model"]
    if model["name"] == "sir-regions" and model["options"].get("exchange") == "harmonic":
        model["options"]["rounding"] = "absolute"
    if model["name"] == "sir-spline" and contents["fit/likelihood"]["options"].get("on") == "cumulative":
        model["options"]["opening"] = "held"
    defaults = [text for name, texts in _DEFAULTS_OF_1.items() if fnmatchcase(model["name"], name) for text in texts]
    values = choices(within(contents, "fit/")) | contents["fit/settings"]
    chosen = [key for key, value in values.items() if not any(fnmatchcase(f"{key}={value}", d) for d in defaults)]
    contents["fit/request"] = {"chosen": chosen, "prior_set": None}


def _was_cut_short(contents: Record) -> bool:
    """Whether a time limit ended warm-up, which format 1 marks as over. Only a good first round ends it unlearnt."""
    rounds, acceptance, is_learnt = (contents[f"sampler/tuning/{x}"] for x in ("rounds", "acceptance", "is_learnt"))
    return contents["fit/settings"]["sampler"] == "tuned" and not (is_learnt or (rounds == 1 and acceptance > 0.78))


def _from_2(contents: Record) -> None:
    contents["fit/is_former"] = True


def _from_3(contents: Record) -> None:
    model, likelihood = contents["fit/model"], contents["fit/likelihood"]
    is_former = contents.pop("fit/is_former")
    contents["fit/extrapolates_delays"] = not is_former
    if is_former:
        contents["fit/first_format"] = min(contents["fit/first_format"], 2)
    contents["sampler/funnel/scores"] = contents.pop("sampler/funnel/pulls")
    contents["sampler/strategy"], contents["sampler/from_earlier"] = _strategy_up_to_3(contents), False
    contents |= {"sampler/walkers/blobs": np.empty(0), "sampler/tuning/effort": 0, "sampler/tuning/most_effort": 0}
    if model["name"] == "renewal":
        model["options"] |= {"same_day": "dropped", "tails": "power"}
    if "on" in likelihood["options"]:
        likelihood["options"]["mishaps"] = []
    if likelihood["name"] in ("negative-binomial", "poisson"):
        likelihood["options"]["likelihood"] = dict.fromkeys(likelihood["options"]["streams"], likelihood["name"])
    if contents["fit/warnings"] is not None:
        contents["fit/warnings"] = records_of(contents["fit/warnings"], "other")
    data = contents["fit/data"]
    for name in ("warnings", "doubts"):
        data[name] = records_of(data.get(name, []), "reading")
    if any("day 0 as 2000-01-01 (" in note for note in data["notes"]) and "day_zero" not in data["recipe"]["options"]:
        data["recipe"]["has_calendar"] = False


def _strategy_up_to_3(contents: Record) -> str:
    """The strategy that a run was drawn with, whichever its model would get today."""
    if contents["fit/settings"]["sampler"] == "textbook":
        return "textbook"
    if len(contents["sampler/funnel/centre"]):
        return "funnels"
    return "gradients" if contents["fit/model"]["name"] in ("nowcast", "renewal", "sir-spline") else "mixtures"


MIGRATIONS: dict[int, Callable[[Record], None]] = {1: _from_1, 2: _from_2, 3: _from_3}


def within(contents: Record, group: str) -> Record:
    """The contents of one group, by their paths within it."""
    return {path.removeprefix(group): value for path, value in contents.items() if path.startswith(group)}


def choices(fit: Mapping[str, Record]) -> Record:
    """A fit's options and priors, under the keys by which a request names them: "model/rates/beta", "priors/N"."""
    options = {part: fit[part]["options"] for part in ("model", "likelihood")}
    return _leaves(options | {"priors": fit["priors"]})


def _leaves(tree: Mapping[str, object], prefix: str = "") -> Record:
    leaves: Record = {}
    for name, value in tree.items():
        leaves |= _leaves(value, f"{prefix}{name}/") if isinstance(value, Mapping) else {f"{prefix}{name}": value}
    return leaves
