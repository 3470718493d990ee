"""The kinds of the warnings in chain files up to format 3, which keep only their text."""

from bayes_epi.core.arrays import Record
from bayes_epi.errors import Caution, Kind

_WORDINGS: dict[Kind, tuple[str, ...]] = {
    "not_converged": ("has not converged",),
    "rival_modes": ("rival modes",),
    "solver_failures": ("could not be solved at",),
    "incomplete_tail": ("LOOK INCOMPLETE", "may be incomplete"),
    "possible_mishap": ("cannot tell",),
    "misfit": ("plainly misses the data",),
    "misfit_elsewhere": ("misses streams that it was not fitted to",),
    "narrow_intervals": ("intervals are far too narrow", "intervals are too narrow"),
    "impossible_value": ("ends below what has already happened", "That cannot be"),
    "deaths_above_cases": ("deaths outnumber reported cases",),
    "name_clash": ("stands for two numbers",),
    "unchecked": ("before the fit was checked",),
    "made_up_dates": ("only numbers its days",),
    "prior_conflict": (" presses on the ", "in the tail of its prior"),
    "unbounded": ("The data does not bound",),
    "wide_interval": ("the median means little",),
    "draws_left_out": ("leave those draws out",),
    "fractions": ("have fractions",),
    "missing_reports": ("most recoveries seem to be missing",),
    "mishap": ("taken for a backlog", "not for a change in infections"),
}
"""The first match counts, and the serious kinds come first."""


def records_of(texts: list[str], otherwise: Kind) -> list[Record]:
    """The records of old warnings, which have no streams and no dates."""
    return [Caution(text, _kind(text, otherwise)).to_record() for text in texts]


def _kind(text: str, otherwise: Kind) -> Kind:
    return next((kind for kind, phrases in _WORDINGS.items() if any(words in text for words in phrases)), otherwise)
