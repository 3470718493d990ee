"""The `models` command."""

from typing import Any

import click

from bayes_epi.cli import common, flags
from bayes_epi.cli.command import command


@command(click.Argument(["names"], metavar="[NAME]...", nargs=-1), sections={"Options": flags.MODEL_OPTIONS})
def models(names: tuple[str, ...], **given: Any) -> None:
    """List the models, with their parameters and default priors.

    Name a model to see its equations and options too, or a .toml file to check a model of your own.
    """
    import datetime as dt

    from bayes_epi.core.text_tables import lay_out
    from bayes_epi.data import Data
    from bayes_epi.models.catalogue import MODELS
    from bayes_epi.priors import Fixed
    from bayes_epi.priors.distributions import brief

    for name in names or MODELS:
        model = common.make_model(name, given)
        description = model.describe()
        description = description.replace(
            "\nArgs:", "\nOptions, as --option NAME=VALUE or, for rates, --rate NAME=SHAPE:"
        )
        common.put(f"{model.name}: {description if names else description.splitlines()[0]}\n\n")
        rows = [["parameter", "meaning", "default prior", "--priors flat"]]
        bound = model.bind(Data(dt.date(2020, 1, 1)), model.reports)
        for p in bound.parameters():
            if p.is_day and isinstance(p.default, Fixed) and not names:
                continue
            priors = (
                [f"if set, replaces {p.replaces}", ""] if p.replaces else [brief(p.default), brief(p.flat or p.default)]
            )
            rows.append([p.name, p.about, *priors])
        common.put(lay_out(rows, left=4) + "\n")
    common.note("Default priors scale with the data. These are for 100 days in which counts go from 1 to 1,000.")
