"""Labels, line styles and legends for several fits in one figure."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

from matplotlib.lines import Line2D

from bayes_epi.errors import InputError, listing
from bayes_epi.plots.style import COLOURS, Figure, plain
from bayes_epi.results import Result

Fits: TypeAlias = Result | Iterable[Result] | Mapping[str, Result]
_Place: TypeAlias = Literal["outside lower center", "upper right"]

_TRAITS: tuple[Callable[[Result], str], ...] = (
    lambda fit: fit.data.region,
    lambda fit: fit.model.name,
    lambda fit: f"{fit.likelihood.label} on {fit.likelihood.on}",
    lambda fit: f"to {fit.data.end}",
    lambda fit: f"from {fit.data.start}",
    lambda fit: " and ".join(fit.likelihood.streams),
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


def line_style(index: int) -> tuple[str, str]:
    """The colour and dash pattern of one fit among several."""
    return COLOURS[index % len(COLOURS)], _DASHES[index // len(COLOURS) % len(_DASHES)]


def flagged(name: str, fit: Result) -> str:
    """A fit's label, with a flag if it has not converged."""
    return plain(name) + ("" if fit.converged else " (NOT CONVERGED)")


def add_key(figure: Figure, fits: Mapping[str, Result], place: _Place = "outside lower center") -> None:
    """A legend of the fits, which flags any that has not converged."""
    lines = [Line2D([], [], color=colour, ls=dashes, lw=2.5) for colour, dashes in map(line_style, range(len(fits)))]
    words = [flagged(name, fit) for name, fit in fits.items()]
    columns = max(1, min(len(words), 110 // (max(map(len, words)) + 8))) if place.endswith("center") else 1
    figure.legend(lines, words, loc=place, ncols=columns, fontsize=10)
