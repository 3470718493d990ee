"""What the pages of fits are made of, as plain text for a template: warnings, tables, the run and the data."""

from collections.abc import Iterable
from typing import NamedTuple

from bayes_epi.core.arrays import Record
from bayes_epi.data import StreamKey
from bayes_epi.data.units import amount_text, level_noun
from bayes_epi.errors import Caution, listing
from bayes_epi.forecasts import Futures
from bayes_epi.forecasts.forecast import percent_text
from bayes_epi.priors import Fixed
from bayes_epi.reports.command import python_lines
from bayes_epi.reports.methods import fitted_counts, groups_text, methods, prior_text
from bayes_epi.reports.narrative import Narrative, main_measures, place, span_of
from bayes_epi.reports.page import render
from bayes_epi.reports.wording import day_label, day_text, in_words, number_text, readable
from bayes_epi.results import Result, rounded, with_powers
from bayes_epi.results.checks import worst_mixing
from bayes_epi.results.groups import families, streams_text
from bayes_epi.results.tables import group_tables, mixing_texts
from bayes_epi.sampling.settings import MAX_RHAT

_MOST_IN_VIEW = 14


class Row(NamedTuple):
    """One quantity of the posterior table. A day has its dates too."""

    name: str
    about: str
    median: str
    ends: str
    prior: str
    date: str = ""
    dates: str = ""
    best: str = ""
    ess: str = ""
    rhat: str = ""
    is_mixed: bool = True


def common_parts(narrative: Narrative, warnings: Iterable[Caution]) -> Record:
    """What the macros of `fit_parts.html` need. The data's warnings are added to those given."""
    fit = narrative.fit
    severities = {readable(each): Caution.of(each).severity for each in [*warnings, *fit.data.warnings]}
    serious = [text for text, severity in severities.items() if severity == "serious"]
    badge = ("converged, with a serious warning", "bad") if serious else ("converged", "good")
    return {
        "fit": fit,
        "narrative": narrative,
        "serious": serious,
        "advisory": [text for text in severities if text not in serious],
        "badge": badge if fit.converged else ("NOT CONVERGED", "bad"),
        "posterior": _posterior_rows(narrative),
        "groups": group_tables(fit, narrative.summary),
        "run": _run_facts(fit),
        "data": _data_facts(fit),
        "methods": methods(fit, narrative.interval),
        "files": {"posterior": narrative.summary.reset_index().assign(converged=fit.converged)},
        "command": None,
        "python": python_lines(fit),
    }


def summary_html(narrative: Narrative, paragraphs: Iterable[str]) -> str:
    """A fit's main results, warnings and posterior table, as a piece of HTML that takes on a notebook's own theme."""
    fit = narrative.fit
    words = {
        "heading": heading(fit),
        "method": method(fit),
        "warnings": dict.fromkeys([*fit.warnings, *fit.data.warnings]),
    }
    tables = {"rows": _posterior_rows(narrative), "groups": group_tables(fit, narrative.summary)}
    return render("summary.html", fit=fit, paragraphs=paragraphs, **tables, **words)


def _posterior_rows(narrative: Narrative) -> dict[str, list[Row]]:
    """The rows of the "main" parameters, the "derived" quantities, and the "minor" parameters of a long list."""
    fit = narrative.fit
    parameters = fit.posterior.parameters
    minor = {name for name, p in parameters.items() if p.nuisance or (p.is_day and isinstance(fit.priors[name], Fixed))}
    if len(parameters) <= _MOST_IN_VIEW:
        minor.clear()
    by_group = {name for own in families(fit).values() for name in own.values()}
    minor |= by_group
    return {
        "main": [_row(narrative, name) for name in parameters if name not in minor],
        "derived": [
            _row(narrative, name) for name in fit.quantities if name not in parameters and name not in by_group
        ],
        "minor": [_row(narrative, name) for name in parameters if name in minor],
    }


def _row(narrative: Narrative, name: str) -> Row:
    fit, prior = narrative.fit, narrative.fit.priors.get(name)
    if isinstance(prior, Fixed):
        parameter = fit.posterior.parameters[name]
        date = day_text(fit.data.date(prior.value)) if parameter.is_day else ""
        return Row(name, parameter.about, number_text(prior.value), "", "fixed", date)
    row, quantity = narrative.summary.loc[name], fit.quantities[name]
    words = "" if prior is None else prior_text(prior)
    date, dates = (narrative.span(name).median, narrative.span(name).ends) if quantity.is_day else ("", "")
    if row["sd"] <= 1e-12 * abs(row["median"]):
        return Row(name, quantity.about, number_text(row["median"]), "", words, date, is_mixed=prior is None)
    texts = rounded(row[["median", "lower", "upper", "best"]].tolist())
    median, lower, upper, best = (with_powers(text).replace("inf", "∞") for text in texts)
    is_mixed = prior is None or bool(row["ess"] >= fit.run.settings.ess and row["rhat"] <= MAX_RHAT)
    ends, mixing = "" if lower == upper else f"{lower} to {upper}", mixing_texts(row["ess"], row["rhat"])
    return Row(name, quantity.about, median, ends, words, date, dates, best, *mixing, is_mixed)


def forecast_rows(forecast: Futures, interval: float) -> list[list[str]]:
    """A header, then a row a week with a column a stream; or the other way about, where there are groups."""
    data, rows = forecast.fit.data, []
    for date, week in forecast.summary(interval).groupby("date"):
        spans = [span_of([row.median, row.lower, row.upper], data[row.stream]) for row in week.itertuples()]
        chances = [
            percent_text(row.chance_above_capacity) for row in week.itertuples() if row.stream in forecast.capacity
        ]
        rows.append([day_text(date), *map(str, spans), *chances])
    passed = [f"Passed {amount_text(data[name], most)} {_named(name)}" for name, most in forecast.capacity.items()]
    headings = [_column_heading(forecast, StreamKey.of(name)) for name in forecast.streams]
    rows.insert(0, ["Week to", *headings, *passed])
    return list(map(list, zip(*rows, strict=True))) if data.strata and len(headings) > 2 else rows


def _column_heading(forecast: Futures, key: StreamKey) -> str:
    if (stream := forecast.fit.data[key]).is_measured:
        return _capitalised(_named(key.sibling(level_noun(key.measure, stream))))
    return ("New " if forecast.kind(key) == "new" else "Current ") + _named(key)


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def heading(fit: Result) -> str:
    """What was counted, where, and until when."""
    if fit.data.undated:
        return _capitalised(fit.data.undated)
    streams = {StreamKey.of(name).measure: fit.data[name] for name in fit.likelihood.streams}
    counts = in_words([level_noun(measure, streams[measure]) for measure in main_measures(fit)])
    where = f" in {place(fit)}," if fit.data.region else ""
    return f"{_capitalised(counts)}{where} to {day_label(fit.data, fit.data.last_day)}"


def method(fit: Result) -> str:
    """What was fitted to what, in a line."""
    assumed = fit.likelihood.assumptions()
    words = f"The {fit.model.name} model with the {fit.likelihood.label} likelihood, fitted to {fitted_counts(fit)}."
    return words + readable(f" Assumes that {in_words(assumed)}.") * bool(assumed)


def _run_facts(fit: Result) -> dict[str, str]:
    """How the run went, against its targets."""
    run, worst = fit.run, worst_mixing(fit.posterior, fit.run)
    (bulk_name, bulk), (tail_name, tail), (rhat_name, rhat) = worst.values()
    return {
        "Least ESS": f"{bulk:,.0f} for {bulk_name}; the target is at least {run.settings.ess:,}",
        "Worst R-hat": f"{rhat:.3f} for {rhat_name}; the target is at most {MAX_RHAT}",
        "Least tail ESS": f"{tail:,.0f} for {tail_name}"
        + f"; the target is at least {run.tail_ess_needed:,}" * bool(run.tail_ess_needed),
        **({} if fit.diagnostics["divergences"] is None else {"Divergent trajectories": f"{run.divergences:,}"}),
        "Solver failures": f"{run.failures:,} of {run.evaluations:,} points",
        "Run": (
            f"{run.settings.ensembles} independent ensembles of {run.settings.walkers} walkers; {run.steps:,} steps "
            f"after {run.warmup_steps:,} of warm-up; {run.accepted.mean() / max(run.steps, 1):.0%} of moves accepted"
        ),
    }


def _data_facts(fit: Result) -> dict[str, str]:
    """Where the data came from, and how much of it was fitted."""
    data = fit.data
    reports = [f"{len(reports.days):,} of {_named(name)}" for name, reports in fit.likelihood.observations.items()]
    if data.strata and len(reports) > 3:
        total = sum(len(each.days) for each in fit.likelihood.observations.values())
        reports = [f"{total:,} of {in_words(streams_text(fit))}"]
    facts = {
        "Source": data.source,
        "Credit": data.credit,
        "Region": data.region,
        "Population": f"{data.population:,.0f}" if data.population else "",
        "Groups": f"{groups_text(data.strata)}: {listing(data.strata.groups)}" if data.strata else "",
        "Dates": "" if data.undated else f"{day_text(data.start)} (day 0) to {day_text(data.end)}",
        "Reports fitted": data.undated or in_words(reports),
    }
    return {name: words for name, words in facts.items() if words}


def _named(stream: str) -> str:
    return StreamKey.of(stream).label(" in ")
