"""Self-contained HTML pages: text is escaped, and the style and the figures travel inside the file."""

import base64
import hashlib
import io
import os
from functools import cache
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from bayes_epi._version import __version__
from bayes_epi.reports.wording import counted
from bayes_epi.results import to_csv
from bayes_epi.storage import whole_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LARGEST_PICTURE = 850_000
"""The bytes beyond which a figure goes in as PNG, and then as coarser PNG. Six of them leave a page under 8 MB."""


def render(template: str, /, **context: Any) -> str:
    """The text of a template from the `templates` folder."""
    return _environment().get_template(template).render(context)


def write_page(path: str | os.PathLike[str], template: str, /, **context: Any) -> None:
    """Write a page whole, in place of any file of that name."""
    text = render(template, **context)
    with whole_file(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")


def data_address(figure: "Figure") -> str:
    """A figure as a ``data:`` address."""
    from bayes_epi.plots.style import styled

    image, kind = io.BytesIO(), "svg+xml"
    with styled():
        figure.savefig(image, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
        dpi = min(180, 1800 / figure.get_figwidth(), 16_000 / figure.get_figheight())
        while image.tell() > _LARGEST_PICTURE:
            image, kind = io.BytesIO(), "png"
            figure.savefig(image, format="png", dpi=dpi)
            dpi *= 0.9 * (_LARGEST_PICTURE / image.tell()) ** 0.8
    return f"data:image/{kind};base64,{base64.b64encode(image.getvalue()).decode()}"


def csv_address(table: pd.DataFrame) -> str:
    """A table as a ``data:`` address."""
    return f"data:text/csv;base64,{base64.b64encode(to_csv(table).encode(errors='replace')).decode()}"


def script_source(script: str) -> str:
    """What a content security policy must name to let this script run, and no other."""
    return f"sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_epi.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["version"] = __version__
    environment.filters.update({each.__name__: each for each in (data_address, csv_address, script_source, counted)})
    return environment
