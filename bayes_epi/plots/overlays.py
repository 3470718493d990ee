"""Labels, line styles and legends for several fits in one figure."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from matplotlib.lines import Line2D

from bayes_epi.core.arrays import Record
from bayes_epi.errors import InputError, listing
from bayes_epi.plots.style import COLOURS, Figure, flagged
from bayes_epi.results import Result
from bayes_epi.results.groups import streams_text

Fits: TypeAlias = Result | Iterable[Result] | Mapping[str, Result]

_TRAITS: tuple[Callable[[Result], str], ...] = (
    lambda fit: fit.data.region or fit.data.undated,
    lambda fit: fit.model.name,
    lambda fit: f"{fit.likelihood.label} on {fit.likelihood.on}",
    lambda fit: f"to {fit.data.end}",
    lambda fit: f"from {fit.data.start}",
    lambda fit: " and ".join(streams_text(fit)),
)
_DASHES = ("-", "--", ":", "-.")


def labelled(fits: Fits, labels: Sequence[str] | None = None) -> dict[str, Result]:
    """Fits by label: those given, or the keys of a mapping, or else the fewest words that tell them apart."""
    given = fits.values() if isinstance(fits, Mapping) else fits
    listed: list[Any] = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not listed:
        raise InputError("No fits were given. Give a fit, or a list of them.")
    for fit in listed:
        if not isinstance(fit, Result):
            raise InputError(f"Expected a fit, not a {type(fit).__name__}. Open a chain file with bayes_epi.load.")
    if labels:
        names = [labels] if isinstance(labels, str) else [str(name) for name in labels]
        if not len(set(names)) == len(names) == len(listed):
            raise InputError(
                f"Give each of the {len(listed)} fits its own label, not the {len(names)} labels {listing(names)}."
            )
    else:
        names = [str(name) for name in fits] if isinstance(fits, Mapping) else _distinct_labels(listed)
    counts = Counter(names)
    return {
        f"{name} ({number})" if counts[name] > 1 else name: fit
        for number, (name, fit) in enumerate(zip(names, listed, strict=True), start=1)
    }


def _distinct_labels(fits: list[Result]) -> list[str]:
    words: list[tuple[str, ...]] = [()] * len(fits)
    for trait in _TRAITS:
        longer = [(*known, trait(fit)) for known, fit in zip(words, fits, strict=True)]
        if len(set(longer)) > len(set(words)):
            words = longer
    return [", ".join(filter(None, known)) or fit.model.name for known, fit in zip(words, fits, strict=True)]


def line_style(index: int) -> Record:
    """The colour and dash pattern of one fit among several."""
    return {"color": COLOURS[index % len(COLOURS)], "ls": _DASHES[index // len(COLOURS) % len(_DASHES)]}


def key_lines(fits: Mapping[str, Result]) -> list[Line2D]:
    """A legend's line for each fit, flagged if it has not converged."""
    return [Line2D([], [], lw=2.5, label=flagged(*named), **line_style(i)) for i, named in enumerate(fits.items())]


def add_key(figure: Figure, fits: Mapping[str, Result]) -> Figure:
    """Put a legend of the fits below the panels."""
    lines = key_lines(fits)
    words = [str(line.get_label()) for line in lines]
    columns = max(1, min(len(words), 110 // (max(map(len, words)) + 8)))
    figure.legend(lines, words, loc="outside lower center", ncols=columns, fontsize=10)
    return figure
