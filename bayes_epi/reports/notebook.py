"""How a fit shows itself in Jupyter."""

from bayes_epi.reports import tables
from bayes_epi.reports.narrative import Narrative
from bayes_epi.reports.page import render
from bayes_epi.results import Result


def summary_html(fit: Result) -> str:
    """A fit's main results, warnings and posterior table, as a piece of HTML that takes on a notebook's own theme."""
    narrative = Narrative(fit)
    warnings = dict.fromkeys([*fit.warnings, *fit.data.warnings])
    rows = tables.posterior_rows(narrative)
    words = {"heading": tables.heading(fit), "method": tables.method(fit), "warnings": warnings}
    return render("summary.html", fit=fit, narrative=narrative, rows=rows, **words)
