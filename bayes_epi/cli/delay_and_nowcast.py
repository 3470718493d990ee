"""The commands on when counts are reported: `delay` and `nowcast`."""

from pathlib import Path
from typing import Any

import click

import bayes_epi as be
from bayes_epi.cli import common, flags
from bayes_epi.cli.command import command
from bayes_epi.cli.flags import FILES, FORMAT, INTERVAL, OVERWRITE, flag, output
from bayes_epi.errors import option
from bayes_epi.options.definitions import SampleKeywords, SamplerOptions
from bayes_epi.options.option import among

_FAMILIES = click.Choice(["gamma", "lognormal", "weibull"])
_LARGEST_DELAY = "The largest delay: at most 120 days or weeks. [default: from the data, at most 60]"
_STREAM = flag("--streams", "NAME", "The kind of count to use, such as deaths. [default: the first]")
_CHAIN = [output("--out", "Keep the fit in this chain file.", "chain"), OVERWRITE]
_DATA_AND_PRIORS = {**flags.DATA, "Priors": flags.FITTING["Priors"]}


@command(
    FILES,
    sections={
        "The delay": [
            flag("--from", "HEADER", "The column of the earlier date, such as onset.", "first"),
            flag("--to", "HEADER", "The column of the later date, such as report or death.", "second"),
            flag("--family", "", "The distribution to fit. [default: the best of them]", type=_FAMILIES),
            flag("--max-delay", "DAYS", "Leave out longer delays.", type=int),
            _STREAM,
        ],
        "Output": [INTERVAL, FORMAT, flags.plot("the fit"), *_CHAIN],
        **_DATA_AND_PRIORS,
        "Sampling": flags.of(SamplerOptions, "sampler"),
    },
)
def delay(files: tuple[str, ...], first: str | None, second: str | None, form: str, **given: Any) -> int:
    """Fit a delay to a list of cases, and print it as --delay takes it.

    It allows for dates being whole days, and for the long delays that have not had time to be seen.
    """
    named = {role: header for role, header in (("date", first), ("report_date", second)) if header}
    columns = given["columns"] or {}
    for role in named.keys() & columns:
        raise be.InputError(f"--column names {role}, and so does --from or --to. Give it once.")
    whole = {"sum": True} if not given["region"] and given["sum"] is None else {}
    data = common.read_data(files, given | whole | {"columns": columns | named or None})
    own = {name: given[name] for name in ("family", "max_delay", "streams")}
    result = be.fit_delay(data, **own, **among(SampleKeywords, given))
    common.put(result.table(form, given["interval"]))
    fixed, uncertain = option("delay", result.text(uncertain=False)), option("delay", str(result))
    lines = f"{fixed}\nor, with its uncertainty:\n{uncertain}"
    common.put(f"\n{lines}\n") if form == "table" else common.note(lines)
    common.tell("warning", *result.warnings)
    common.put_figure(result.plot, given["plot"])
    return common.status(result.fit.converged)


@command(
    FILES,
    sections={
        "The nowcast": [
            flag("--max-delay", "DAYS", _LARGEST_DELAY, type=int),
            _STREAM,
            *(each for each in flags.FITTING["Irregular reporting"] if each.name == "mishaps"),
        ],
        "Output": [
            INTERVAL,
            FORMAT,
            flags.plot("reported against expected"),
            output("--report", "Also write a report: .html.", "page"),
            output("--draws", "Also write the joint draws, as CSV."),
            *_CHAIN,
        ],
        **_DATA_AND_PRIORS,
        "Sampling": [
            flag("--ess", "N", "The effective sample size for every parameter to reach.", default=1000),
            *flags.of(SamplerOptions, "sampler", "ess"),
        ],
    },
)
def nowcast(files: tuple[str, ...], form: str, draws: Path | None, **given: Any) -> int:
    """Predict what the last days will come to, once their late reports are in.

    FILE has report dates or editions, or is the chain file of an earlier nowcast.
    """
    import pandas as pd

    subject = be.load(files[0]) if files[0].endswith(".h5") else common.read_data(files, given)
    own = {name: given[name] for name in ("max_delay", "streams", "mishaps", "interval")}
    own.update(among(SampleKeywords, given))
    result = be.nowcast(subject, **own)
    common.put(result.table(form))
    common.note(" ".join(result.sentences()))
    common.tell("warning", *result.warnings)
    if draws:
        table = pd.concat({name: result.draws(name) for name in result.streams}, names=["stream"])
        common.put_csv(table.rename(columns=lambda date: str(date.date())).reset_index(), draws)
    common.put_figure(result.plot, given["plot"])
    common.write(given["report"], result.report)
    return common.status(result.fit.converged)
