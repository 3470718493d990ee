"""Fonts for names in scripts that matplotlib's own font lacks."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_log = logging.getLogger(__name__)
_USUAL = "DejaVu Sans"


def find_glyphs(figure: Figure) -> None:
    """Give each text that needs them the installed fonts that have its letters."""
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    if families := _fallbacks("".join(dict.fromkeys("".join(text.get_text() for text in texts)))):
        for text in texts:
            text.set_fontfamily([_USUAL, *families])


@contextlib.contextmanager
def quiet_glyphs() -> Iterator[None]:
    """Hold back matplotlib's warning for each missing letter, as `find_glyphs` gives one note for all."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from|Matplotlib currently does not support")
        yield


@cache
def _fallbacks(letters: str) -> tuple[str, ...]:
    usual = font_manager.get_font(font_manager.findfont(_USUAL))
    missing = {letter for letter in letters if letter.isprintable() and not usual.get_char_index(ord(letter))}
    families = []
    for path in sorted(font_manager.findSystemFonts() if missing else [], key=_preference):
        with contextlib.suppress(OSError, RuntimeError):  # a damaged font, or one of bitmaps
            font = FT2Font(path)
            found = {letter for letter in missing if font.get_char_index(ord(letter))}
            if found and "lastresort" not in font.family_name.lower().replace(" ", ""):
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                missing -= found
        if not missing:
            break
    if missing:
        _note("".join(filter(missing.__contains__, letters)))
    return tuple(families)


def _preference(path: str) -> tuple[bool, bool, str]:
    return "sans" not in path.lower(), "regular" not in path.lower(), path


@cache
def _note(letters: str) -> None:
    _log.warning(
        "No installed font has %s, so figures show boxes in their place. Install one that does, such as Noto Sans "
        "for that script, and draw them again.",
        letters[:12] + "…" * (len(letters) > 12),
    )
