"""How a fit shows itself in Jupyter."""

from bayes_epi.reports import facts
from bayes_epi.reports.answer import Answer
from bayes_epi.reports.page import render
from bayes_epi.results import Result


def summary_html(fit: Result) -> str:
    """A fit's answer, warnings and posterior table, as a piece of HTML that takes on a notebook's own theme."""
    answer = Answer(fit)
    warnings = dict.fromkeys([*fit.warnings, *fit.data.warnings])
    rows = facts.posterior_rows(answer)
    words = {"heading": facts.heading(fit), "method": facts.method(fit), "warnings": warnings}
    return render("summary.html", fit=fit, answer=answer, rows=rows, **words)
