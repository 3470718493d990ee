"""Rows of text as a table for a terminal, Markdown or LaTeX."""

import re
from collections.abc import Sequence

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
_LATEX |= {"*": "{*}", "`": r"\textasciigrave{}"}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}


def lay_out(rows: Sequence[Sequence[str]], form: str = "table", title: str = "", left: int = 1) -> str:
    """Rows of text, the first a header, for a terminal, Markdown or LaTeX. The first `left` columns align left."""
    cells = [[escaped(cell, form) for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    padded = [
        [cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(row)] for row in cells
    ]
    heading = [escaped(title, form), ""] if title else []
    if form == "markdown":
        padded.insert(1, ["-" * (width - 1) + ("-" if i < left else ":") for i, width in enumerate(widths)])
        lines = [f"| {' | '.join(row)} |" for row in padded]
    elif form == "latex":
        header, *body = (" & ".join(row) + r" \\" for row in padded)
        opening = rf"\begin{{tabular}}{{{'l' * left}{'r' * (len(widths) - left)}}}"
        lines = [opening, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"]
    else:
        padded.insert(1, ["-" * width for width in widths])
        lines = ["  ".join(row).rstrip() for row in padded]
    return "\n".join(heading + lines) + "\n"


def escaped(text: str, form: str) -> str:
    """Text that stays plain text in a format."""
    text = "".join(character if character.isprintable() else " " for character in text)
    if form == "markdown":
        return re.sub(r"[\\`*\[\]<>|$~&#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
    if form == "latex":
        return re.sub(r"-(?=-)", "-{}", "".join(_LATEX.get(character, character) for character in text))
    return text
