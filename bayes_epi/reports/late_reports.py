"""The words, tables and figures of the report of a nowcast or a fitted delay."""

from bayes_epi.arrays import Record
from bayes_epi.forecasts.nowcasts import complete_counts
from bayes_epi.likelihoods.triangles.delay import DelayDistribution
from bayes_epi.plots.corner import plot_corner
from bayes_epi.plots.late_reports import plot_delay, plot_nowcast
from bayes_epi.reports import tables
from bayes_epi.reports.command import python_lines
from bayes_epi.reports.narrative import Narrative
from bayes_epi.results import Result
from bayes_epi.results.delays import DelayEstimate

_SHARES_SHOWN = 15


def triangle_page(fit: Result, interval: float) -> Record:
    """What the template `late_reports.html` needs."""
    narrative, shares, rows = Narrative(fit, interval), [], []
    if fit.model.name == DelayDistribution.name:
        delay = DelayEstimate({fit.model.options()["family"]: fit})
        words = [
            f"The delay has a mean of {narrative.span('mean')} days, and an sd of {narrative.span('sd')}.",
            f"That allows for the cases that have not been seen yet. For a model, write it as {delay}.",
        ]
        kind, figure, warnings, corner = "Delay", plot_delay(delay), delay.warnings, ["mean", "sd", "quantile_95"]
    else:
        nowcast = complete_counts(fit, interval)
        kind, figure, warnings, words = "Nowcast", plot_nowcast(nowcast), list(nowcast.warnings), nowcast.sentences()
        corner = [name for name in ("still_to_come", "mean_delay", "first_share") if narrative.summary["sd"][name] > 0]
        rows, table = nowcast.text_rows(), nowcast.shares()
        shares = [["days after the event", "share reported", f"{100 * interval:g}% interval"]]
        for row in table[:: len(table) // _SHARES_SHOWN + 1].itertuples():
            shares.append([str(row.Index), f"{row.median:.0%}", f"{row.lower:.0%} to {row.upper:.0%}"])
    figure.suptitle("")
    part = {
        "fit": fit,
        "warnings": list(dict.fromkeys([*warnings, *fit.data.warnings])),
        "posterior": tables.posterior_rows(narrative) | {"minor": []},
        "run": tables.run_facts(fit),
        "data": {name: text for name, text in tables.data_facts(fit).items() if name != "Reports fitted"},
        "command": None,
        "python": python_lines(fit),
    }
    heading = f"{kind} for {fit.data.region or fit.data.source or 'the data'}"
    as_of = fit.data.date(next(iter(fit.data.history.values())).as_of)
    figures = {"as_of": as_of, "figure": figure, "corner": plot_corner(fit, corner)}
    return {"kind": kind, "heading": heading, "words": words, "rows": rows, "shares": shares, "part": part} | figures
