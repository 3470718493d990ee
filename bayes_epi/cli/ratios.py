"""The commands on one count as a share of another: `severity` and `variants`."""

from collections.abc import Callable
from typing import Any

import bayes_epi as be
from bayes_epi.cli import common, flags
from bayes_epi.cli.command import Sections, command
from bayes_epi.cli.flags import FILES, FORMAT, INTERVAL, OVERWRITE, flag, output
from bayes_epi.options.definitions import SharingOptions
from bayes_epi.options.option import among
from bayes_epi.options.ratios import SeverityKeywords, SeverityOptions, VariantKeywords, VariantOptions


def _sections(forecast: str) -> Sections:
    return {
        "Groups and regions": flags.of(SharingOptions),
        "Output": [
            INTERVAL,
            FORMAT,
            flag("--weeks", "N", f"Also forecast {forecast}, so many weeks ahead.", type=int),
            flags.plot("the fit"),
            output("--report", "Also write a report: .html.", "page"),
            output("--out", "Keep the fit in this chain file.", "chain"),
            OVERWRITE,
        ],
        **flags.DATA,
        "Priors": flags.FITTING["Priors"],
        "Sampling": flags.FITTING["Sampling"],
    }


@command(FILES, sections={"The ratio": flags.of(SeverityOptions), **_sections("deaths among known cases")})
def severity(files: tuple[str, ...], **given: Any) -> int:
    """Estimate the share of cases that die, allowing for the delay to death.

    FILE has cases and deaths by day or week, or is a list of cases with their outcomes. Groups and regions each get a
    ratio of their own, unless --pool cfr or --share cfr is given.
    """
    return _show(lambda: be.severity(list(files), **among(SeverityKeywords, given)), given)


@command(FILES, sections={"The variants": flags.of(VariantOptions), **_sections("the shares")})
def variants(files: tuple[str, ...], **given: Any) -> int:
    """Estimate how fast each variant gains on another, and when it passes one half.

    FILE has a date, a variant and a count; or a column a variant; or a row a sequence. For one variant against the
    rest, give --column cases=HEADER --trials cases=HEADER. Regions are pooled, unless --vary growth_advantage or
    --share growth_advantage is given.
    """
    return _show(lambda: be.variants(list(files), **among(VariantKeywords, given)), given)


def _show(make: Callable[[], "be.Fit"], given: dict[str, Any]) -> int:
    """Fit, and give all that was asked for. Beside CSV and JSON, a forecast goes with the notes."""
    from bayes_epi.forecasts.forecast import checked_weeks

    form, interval = given["form"], given["interval"]
    weeks = 0 if given["weeks"] is None else checked_weeks(given["weeks"])
    fit = make()
    common.show_reading(fit.data)
    common.put(fit.table(form, interval))
    common.tell("warning", *fit.warnings)
    if weeks:
        forecast = fit.forecast(weeks)
        if form in ("csv", "json"):
            common.note(forecast.table("table", interval))
        else:
            common.put(f"\n{forecast.table(form, interval)}")
        common.tell("note", *forecast.warnings)
    common.put_figure(lambda: fit.plot(interval, 7 * weeks), given["plot"])
    common.write(given["report"], lambda path: fit.report(path, interval=interval, weeks=weeks or 4))
    return common.status(fit.converged)
