"""What the page of every kind of fit has: warnings, the posterior, the run, the data and the methods."""

from collections.abc import Iterable

from bayes_epi.core.arrays import Record
from bayes_epi.errors import Caution
from bayes_epi.reports import tables
from bayes_epi.reports.command import python_lines
from bayes_epi.reports.methods import methods
from bayes_epi.reports.narrative import Narrative
from bayes_epi.reports.wording import readable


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
        "posterior": tables.posterior_rows(narrative),
        "run": tables.run_facts(fit),
        "data": tables.data_facts(fit),
        "methods": methods(fit, narrative.interval),
        "files": {"posterior": narrative.summary.reset_index().assign(converged=fit.converged)},
        "command": None,
        "python": python_lines(fit),
    }
