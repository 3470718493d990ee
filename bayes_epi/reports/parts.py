"""What the page of every kind of fit has: warnings, the posterior, the run, the data and the methods."""

from collections.abc import Iterable

from bayes_epi.core.arrays import Record
from bayes_epi.reports import tables
from bayes_epi.reports.cautions import Cautions
from bayes_epi.reports.command import python_lines
from bayes_epi.reports.methods import methods
from bayes_epi.reports.narrative import Narrative


def common_parts(narrative: Narrative, warnings: Iterable[str]) -> Record:
    """What the macros of `fit_parts.html` need. The data's warnings are added to those given."""
    fit = narrative.fit
    return {
        "fit": fit,
        "narrative": narrative,
        "cautions": Cautions.of(fit.converged, [*warnings, *fit.data.warnings]),
        "posterior": tables.posterior_rows(narrative),
        "run": tables.run_facts(fit),
        "data": tables.data_facts(fit),
        "methods": methods(fit, narrative.interval),
        "files": {"posterior": narrative.summary.reset_index().assign(converged=fit.converged)},
        "command": None,
        "python": python_lines(fit),
    }
