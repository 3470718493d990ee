import ast
import graphlib
import importlib.util
from pathlib import Path

import pytest

import bayes_epi as be

PACKAGE = Path(be.__file__).parent
LAYERS = [
    "_version", "errors", "core", "options", "data", "priors", "blocks", "exact", "estimators", "models", "observation",
    "likelihoods", "nowcasting", "ratios", "branching", "sampling", "storage", "results", "forecasts", "plots",
    "reports", "fitting", "jobs", "evaluation", "hubs", "cli", "__init__", "__main__",
]  # fmt: skip
HOMES = {
    alias.name: node.module
    for node in ast.parse((PACKAGE / "__init__.pyi").read_text(encoding="utf-8")).body
    if isinstance(node, ast.ImportFrom) and node.module
    for alias in node.names
}
"""The module of each name that the package imports lazily."""


def imports_of(path, package):
    """Every module of the package that a file imports or reaches, however that is spelt, and wherever in the file."""
    here, tree = (package.name, *path.relative_to(package).parts[:-1]), ast.parse(path.read_text(encoding="utf-8"))
    names, aliases = [], {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names if alias.name != package.name]
            aliases |= {
                alias.asname or package.name: package.name for alias in node.names if alias.name == package.name
            }
        elif isinstance(node, ast.ImportFrom):
            base = [*here[: len(here) + 1 - node.level]] if node.level else []
            names += [".".join(filter(None, [*base, node.module, alias.name])) for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            name = node.args[0].value if isinstance(node.args[0], ast.Constant) else None
            assert name is not None, f"{path} imports a name that cannot be checked"
            names.append(importlib.util.resolve_name(name, ".".join(here)))
    uses = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and ast.unparse(node.value) in aliases]
    names += [f"{package.name}.{node.attr}" for node in uses]
    return {module_of(name.split(".")[1:], package) for name in names if name.startswith(f"{package.name}.")}


def module_of(parts, package):
    """The file in which a dotted name is found. One of the package's lazy names is followed to its home."""
    if len(parts) == 1:
        parts = HOMES.get(parts[0], parts[0]).split(".")
    for end in range(len(parts), 0, -1):
        for path in (package.joinpath(*parts[:end]).with_suffix(".py"), package.joinpath(*parts[:end], "__init__.py")):
            if path.exists():
                return path.relative_to(package).as_posix()
    return "__init__.py"


def import_graph(package):
    return {path.relative_to(package).as_posix(): imports_of(path, package) for path in package.rglob("*.py")}


def layer(module):
    return module.split("/")[0].removesuffix(".py")


def upward(graph):
    pairs = [(module, other) for module, others in graph.items() for other in others]
    return [(module, other) for module, other in pairs if LAYERS.index(layer(other)) > LAYERS.index(layer(module))]


def circle(graph):
    """Some modules that import each other in a circle, if any do."""
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


@pytest.fixture(scope="module")
def graph():
    return import_graph(PACKAGE)


def test_imports_run_one_way(graph):
    assert upward(graph) == []


def test_no_modules_import_each_other_in_a_circle(graph):
    assert circle(graph) == []


def test_the_sampler_knows_nothing_of_epidemics(graph):
    imported = {layer(other) for module, others in graph.items() if layer(module) == "sampling" for other in others}
    assert {"sampling"} <= imported <= {"core", "errors", "sampling"}


def planted(folder, files):
    for name, text in ({"data/__init__.py": "", "fitting/__init__.py": "", "fitting/api.py": ""} | files).items():
        (folder / "bayes_epi" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "bayes_epi" / name).write_text(text)
    return import_graph(folder / "bayes_epi")


@pytest.mark.parametrize(
    "text",
    [
        "from bayes_epi.fitting.api import fit",
        "import bayes_epi.fitting.api",
        "import os, bayes_epi.fitting as f",
        "from bayes_epi import fitting",
        "from bayes_epi import load",
        "import bayes_epi as be\nbe.load('x')",
        "import bayes_epi\nbayes_epi.fitting.fit",
        "from ..fitting import api",
        "from .. import fitting",
        "from .. import Fit",
        "def late():\n    from bayes_epi.fitting import fit",
        "import importlib\nimportlib.import_module('bayes_epi.fitting')",
        "from importlib import import_module\nimport_module('..fitting.api', __package__)",
        "__import__('bayes_epi.fitting')",
    ],
)
def test_every_spelling_of_an_upward_import_is_seen(tmp_path, text):
    found = upward(planted(tmp_path, {"data/reader.py": text}))
    assert [(module, layer(other)) for module, other in found] == [("data/reader.py", "fitting")]


def test_an_import_of_a_computed_name_is_refused(tmp_path):
    with pytest.raises(AssertionError, match="cannot be checked"):
        planted(tmp_path, {"data/reader.py": "import importlib\nimportlib.import_module(name)"})


@pytest.mark.parametrize("back", ["from . import a", "def late():\n    from bayes_epi.data.a import x", ""])
def test_a_circle_is_seen(tmp_path, back):
    graph = planted(
        tmp_path, {"data/a.py": "from .b import x", "data/b.py": "import bayes_epi.data.c", "data/c.py": back}
    )
    assert set(circle(graph)) == ({"data/a.py", "data/b.py", "data/c.py"} if back else set())
