"""The words, tables and figures of the report of a nowcast or a fitted delay."""

import pandas as pd

from bayes_epi.core.arrays import Record
from bayes_epi.data import StreamKey
from bayes_epi.forecasts.nowcasts import CompletedCounts, complete_counts
from bayes_epi.nowcasting.delay import DelayDistribution
from bayes_epi.plots.corner import plot_corner
from bayes_epi.plots.nowcasts import plot_delay, plot_nowcast
from bayes_epi.reports.narrative import CANNOT_SAY, VERDICTS, Narrative, drawn_interval, place
from bayes_epi.reports.parts import common_parts
from bayes_epi.reports.wording import chance_text, day_text, trend
from bayes_epi.results import Result
from bayes_epi.results.delays import DelayEstimate

_SHARES_SHOWN = 15


def reporting_page(fit: Result, interval: float) -> Record:
    """What the template `late_reports.html` needs."""
    narrative, shares, rows, files = Narrative(fit, interval), [], [], {}
    if fit.model.name == DelayDistribution.name:
        delay = DelayEstimate({fit.model.options()["family"]: fit})
        mean, sd = narrative.span("mean"), narrative.span("sd")
        answers = {"How long is it?": ("", f"The delay has a mean of {mean} days, and an sd of {sd}.")}
        basis = [f"That allows for the cases that have not been seen yet. For a model, write it as {delay}."]
        kind, figure, warnings, corner = "Delay", plot_delay(delay), delay.warnings, ["mean", "sd", "quantile_95"]
    else:
        nowcast = complete_counts(fit, interval)
        kind, figure, warnings = "Nowcast", plot_nowcast(nowcast), list(nowcast.warnings)
        expected, *basis = nowcast.sentences()
        answers = {"What will it come to?": ("", expected), **_growth(nowcast)}
        files["nowcast"] = nowcast.summary().assign(converged=fit.converged)
        corner = [name for name in ("still_to_come", "mean_delay", "first_share") if narrative.summary["sd"][name] > 0]
        rows, table = nowcast.text_rows(), nowcast.shares()
        files["shares"] = table.reset_index()
        shares = [["days after the event", "share reported", f"{100 * interval:g}% interval"]]
        for row in table[:: len(table) // _SHARES_SHOWN + 1].itertuples():
            shares.append([str(row.Index), f"{row.median:.0%}", f"{row.lower:.0%} to {row.upper:.0%}"])
    figure.suptitle("")
    part = common_parts(narrative, warnings)
    part["posterior"]["minor"] = []
    del part["data"]["Reports fitted"]
    return {
        "kind": kind,
        "heading": f"{kind} for {place(fit) or fit.data.source or 'the data'}",
        "as_of": day_text(fit.data.date(next(iter(fit.data.history.values())).as_of)),
        "answers": answers | {"What does that rest on?": ("", " ".join(basis))},
        "figure": figure,
        "corner": plot_corner(fit, corner, interval=interval),
        "rows": rows,
        "shares": shares,
        "files": part["files"] | files,
        "part": part,
    }


def _growth(nowcast: CompletedCounts) -> dict[str, tuple[str, str]]:
    """The last week's count against that of the week before, both with their late reports, draw by draw."""
    draws = nowcast.draws(StreamKey.of(nowcast.streams[0]).measure)
    last = int((draws.columns > draws.columns[-1] - pd.Timedelta(days=7)).sum())
    if draws.shape[1] < 2 * last:
        return {}
    now, before = draws.iloc[:, -last:].sum(axis=1), draws.iloc[:, -2 * last : -last].sum(axis=1)
    chance = float((now > before).mean() + (now == before).mean() / 2)
    days = (draws.columns[-1] - draws.columns[-1 - last]).days
    words = (
        f"With late reports included, the chance that the latest count is above that of the {days} days before, "
        f"{drawn_interval(before, nowcast.interval)}, is {chance_text(chance)}. Chance alone moves counts too, so one "
        "rise is no trend."
    )
    return {"Is that a rise?": (VERDICTS[trend(chance)] if nowcast.fit.converged else CANNOT_SAY, words)}
