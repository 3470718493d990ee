"""Users' text as parts of parameter names."""

import re
import unicodedata
from collections.abc import Sequence


def name_tags(texts: Sequence[str]) -> dict[str, str]:
    """For each text, an ending that a name in a formula can have: its letters and digits, or else its place from 1."""
    tags = [re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", text)).strip("_") for text in texts]
    is_usable = len(set(tags)) == len(tags) and all(tag and f"S_{tag}".isidentifier() for tag in tags)
    return dict(zip(texts, tags if is_usable else map(str, range(1, len(tags) + 1)), strict=True))
