"""The commands on chains of transmission: `superspreading` and `end-of-outbreak`."""

from typing import Any

import click

import bayes_epi as be
from bayes_epi.cli import common, flags
from bayes_epi.cli.command import command
from bayes_epi.cli.flags import FILES, FORMAT, INTERVAL, OVERWRITE, TEXT_OUT, output
from bayes_epi.options.branching import (
    CountOptions,
    EndingKeywords,
    EndingOptions,
    LinkOptions,
    SuperspreadingKeywords,
    TableOptions,
)
from bayes_epi.options.option import among


@command(
    click.Argument(["files"], metavar="FILE"),
    sections={
        "Counts": flags.of(CountOptions),
        "Or who infected whom": flags.of(LinkOptions),
        "Output": [
            INTERVAL,
            FORMAT,
            flags.plot("the fit"),
            output("--report", "Also write a report: .html.", "page"),
            output("--out", "Keep the fit in this chain file.", "chain"),
            OVERWRITE,
        ],
        "How to read the file": flags.of(TableOptions),
        "Priors": flags.FITTING["Priors"],
        "Sampling": flags.FITTING["Sampling"],
    },
)
def superspreading(files: str, form: str, interval: float, **given: Any) -> int:
    """Estimate R and its dispersion k from contact tracing.

    FILE has how many people each case infected, or the sizes of chains of transmission, or who infected whom.
    """
    fit = be.superspreading(files, **among(SuperspreadingKeywords, given))
    common.show_reading(fit.data)
    common.put(fit.table(form, interval))
    common.tell("warning", *fit.warnings)
    common.put_figure(lambda: fit.plot(interval), given["plot"])
    common.write(given["report"], lambda path: fit.report(path, interval=interval))
    return common.status(fit.converged)


@command(
    FILES,
    sections={
        "Transmission": flags.of(EndingOptions),
        "Who infected whom, if that is known": flags.of(LinkOptions),
        "Output": [INTERVAL, FORMAT, flags.plot("the cases and the chance"), TEXT_OUT],
        "Which data": [each for each in flags.DATA["Which data"] if each.name != "population"],
        "How to read the files": flags.DATA["How to read the files"],
    },
)
def end_of_outbreak(files: tuple[str, ...], **given: Any) -> int:
    """Give by date the chance that no more cases will come.

    FILE is a list of cases, or counts by day. Give today's date with --as-of. Each date's chance is that which holds
    if no case is reported by then.
    """
    result = be.end_of_outbreak(list(files), interval=given["interval"], **among(EndingKeywords, given))
    common.show_reading(result.data)
    if given["form"] == "csv":
        common.note(" ".join(result.sentences()))
    common.show(result, given)
    return common.status(result.converged)
