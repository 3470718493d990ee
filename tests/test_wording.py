"""Outside the command line, messages name options through `errors.option`, and never as bare flags."""

import ast
import re
from pathlib import Path

import pytest

import bayes_epi

PACKAGE = Path(bayes_epi.__file__).parent
WRITERS_OF_FLAGS = ("cli/", "options/", "errors.py", "reports/command.py")


def bare_flags(source):
    """The flags in string literals, bar docstrings, Dask's, and the command line's half of `phrased`."""
    nodes = list(ast.walk(ast.parse(source)))
    exempt = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "phrased":
            exempt.update(ast.walk(node.args[1]))
    texts = [n for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str) and n not in exempt]
    return [(n.lineno, flag) for n in texts for flag in re.findall(r"(?<![\w-])--(?!nthreads)[a-z][a-z-]*", n.value)]


@pytest.mark.parametrize("source", ['x = "Give --end."', 'f(f"{x}: give --end")', 'phrased("--end", "end")'])
def test_the_scan_finds_a_flag(source):
    assert bare_flags(source) == [(1, "--end")]


def test_no_message_names_a_bare_flag():
    files = {path.relative_to(PACKAGE).as_posix(): path for path in PACKAGE.rglob("*.py")}
    found = {name: bare_flags(path.read_text(encoding="utf-8")) for name, path in files.items()}
    assert {name: flags for name, flags in found.items() if flags and not name.startswith(WRITERS_OF_FLAGS)} == {}
