import ast
from pathlib import Path

import bayes_epi as be

PACKAGE = Path(be.__file__).parent
LAYERS = [
    "_version", "arrays", "autodiff", "errors", "calls", "arguments", "options",
    "data", "priors", "blocks", "exact", "estimators", "models", "observation", "likelihoods", "simulation",
    "sampling", "storage", "results",
    "forecasts", "plots", "reports", "fitting", "jobs", "evaluation", "cli",
    "__init__", "__main__",
]  # fmt: skip


def layers_imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("bayes_epi."):
            yield node.module.split(".")[1]


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for layer in layers_imported_by(path):
            assert LAYERS.index(layer) <= LAYERS.index(own), f"{path.relative_to(PACKAGE)} imports {layer}"


def test_the_sampler_knows_nothing_of_epidemics():
    imported = {layer for path in (PACKAGE / "sampling").glob("*.py") for layer in layers_imported_by(path)}
    assert imported <= {"arrays", "calls", "errors", "sampling"}
