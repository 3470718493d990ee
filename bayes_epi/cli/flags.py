"""The arguments and flags that several commands share, and the flags for groups of options."""

from pathlib import Path
from typing import Any

import click

from bayes_epi.cli.command import Content, Output
from bayes_epi.options import definitions
from bayes_epi.options.option import Option, options_of

PATH = click.Path(path_type=Path, readable=False)


def flag(name: str, metavar: str, help: str, keyword: str = "", **settings: Any) -> click.Option:
    """A flag of one command's own. One with neither a `metavar` nor a type is a switch."""
    if not metavar and "type" not in settings:
        settings["is_flag"] = True
    elif "default" in settings:
        help += f" [default: {settings['default']}]"
    return click.Option([name, keyword] if keyword else [name], metavar=metavar or None, help=help, **settings)


def output(name: str, help: str, content: Content = "text", **settings: Any) -> click.Option:
    """A flag that names a file to write."""
    return flag(name, "FILE", help, type=Output(content), **settings)


def plot(what: str, name: str = "--plot") -> click.Option:
    """A flag that names a picture to draw as well."""
    return output(name, f"Also draw {what}: .png, .pdf or .svg.", "picture")


def formats(*choices: str) -> click.Option:
    """``--format``, whose default is a table for the terminal."""
    about = f"One of: table, {', '.join(choices)}."
    return flag("--format", "FORMAT", about, "form", type=click.Choice(["table", *choices]), default="table")


class _ChoiceByStream(click.Choice[str]):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        stream, sign, choice = value.rpartition("=")
        return stream + sign + super().convert(choice.strip(), param, ctx)


def of(group: type, *without: str) -> list[click.Option]:
    """The flags of a group of options. Each gives its keyword the value that Python takes, or None."""
    return [_flag_of(option) for option in options_of(group) if option.argument not in without]


def _flag_of(option: Option) -> click.Option:
    names, about = f"--{option.name}", option.described(as_flag=True)
    if option.kind is bool:
        return flag(f"{names}/--no-{option.name}", "", about, option.argument, default=None)
    choice = option.choices and (_ChoiceByStream if option.is_by_stream else click.Choice)(option.choices)
    if option.kind not in (dict, list):
        return flag(names, option.metavar, about, option.argument, type=choice or option.kind)

    def value(_context: click.Context, _flag: click.Parameter, texts: tuple[str, ...]) -> object:
        return (option.pairs(texts) if option.kind is dict else texts) or None

    return flag(names, option.metavar, about, option.argument, type=choice or str, multiple=True, callback=value)


def _interval(_context: click.Context, _flag: click.Parameter, share: float) -> float:
    """Refuse a bad share before the work, in the words of the library, which is loaded only for that."""
    if not 0 < share < 1:
        from bayes_epi.results import interval_levels

        interval_levels(share)
    return share


FILES = click.Argument(["files"], metavar="FILE...", nargs=-1, required=True)
CHAIN = click.Argument(["chain"], type=PATH)
CHAINS = click.Argument(["chains"], metavar="CHAIN...", nargs=-1, required=True, type=PATH)

_MODELS = "A built-in model (see: bayes-epi models), or a .toml file."
MODEL = flag("--model", "NAME", _MODELS, required=True)
USUAL_MODEL = flag(
    "--model", "NAME", f"{_MODELS} [default: sir with --stochastic, renewal with --generation-time, or else sir-spline]"
)
HISTORY = flag("--history", "FILE", "For seasonal: past seasons of a related signal.")
WEIGHTS = flag("--weights", "HOW", "For several models: equal, learnt, or numbers such as 3,1.", default="equal")
WEEKS = flag("--weeks", "N", "How many weeks ahead to forecast.", default=4)

INTERVAL = flag("--interval", "SHARE", "The share of the posterior in each interval.", default=0.95, callback=_interval)
LABELS = flag("--label", "TEXT", "What to call a fit. Give one for each, in order.", "labels", multiple=True)
FORMAT = formats("csv", "json", "markdown", "latex")
TEXT_OUT = output("--out", "Write to this file instead of standard output.")
OVERWRITE = flag("--overwrite", "", "Start afresh, whatever the chain file holds.", default=None)

CAPACITY = of(definitions.CapacityOptions)
MODEL_OPTIONS = of(definitions.ModelOptions)
_OF_SIGNALS = ("trials", "detection_limit")
_OF_GROUPS = ("strata", "contacts", "reciprocal")
DATA = {
    "Which data": of(definitions.SeriesOptions, *_OF_GROUPS),
    "How to read the files": of(definitions.FileOptions, *_OF_SIGNALS, *_OF_GROUPS),
    "Groups of the population": [
        each for name in _OF_GROUPS for each in of(definitions.DataOptions) if each.name == name
    ],
    "Shares and concentrations": [each for each in of(definitions.FileOptions) if each.name in _OF_SIGNALS],
}
FITTING = {
    "Likelihood": of(definitions.NoiseOptions),
    "From the model to the counts": of(definitions.ObservationOptions) + of(definitions.AccuracyOptions),
    "Irregular reporting": of(definitions.SurveillanceOptions),
    "By group": of(definitions.SharingOptions),
    "Small outbreaks": of(definitions.FilterOptions),
    "Priors": of(definitions.PriorOptions),
    "Sampling": of(definitions.SamplerOptions),
}
WORKERS = {
    "Where to run": [
        flag("--workers", "N", "Processes to use. [default: one a core]", type=int),
        flag("--scheduler", "ADDRESS", "Run on the Dask cluster with this scheduler."),
    ]
}
