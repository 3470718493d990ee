"""What has been offered stays: every name, method, attribute, argument, default, flag and job key in two lists.

`surface.txt` is what the releases up to 4c42d30 offered, and never changes. A newer name is public only if a page of
the manual shows it, and is then in `surface_shown.txt`. Run this file as a script to add such lines. It removes none.
"""

import ast
import functools
import inspect
import re
import sys
import textwrap
from pathlib import Path

import click
from outbreaks import gompertz_table

import bayes_epi as be
from bayes_epi.cli import cli
from bayes_epi.jobs import job_file
from bayes_epi.models.catalogue import MODELS

RELEASED, SHOWN = (Path(__file__).with_name(name) for name in ("surface.txt", "surface_shown.txt"))
MANUAL = " ".join(path.read_text("utf-8") for path in Path(be.__file__).parents[1].glob("docs/*.md"))
GRADIENT_PLUMBING = {"total_and_slopes", "stream_slopes", "log_prior_slopes", "family_slope"}
OPERATORS = {"__call__", "__contains__", "__getitem__", "__iter__", "__len__"}


def of_callable(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        is_positional = parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        is_plain = isinstance(parameter.default, str | int | float | tuple | None)
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}" if is_plain else "=..."
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        if parameter.name not in ("self", "cls"):
            yield f"{name}({f'{place}: ' * is_positional}{stars}{parameter.name}{default})"


@functools.cache
def assigned(kind):
    """The attributes that a class's own methods set on an object, each with the names of those methods."""
    found = {}
    for method in ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0].body:
        for node in ast.walk(method):
            if (
                isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and ast.unparse(node.value) == "self"
            ):
                found.setdefault(node.attr, set()).add(method.name)
    return found


def members(kind, hidden):
    """A class's public members, each with its annotation. With `hidden`, also what bound models keep to themselves."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("bayes_epi")]
    found = {name: "" for base in own for name in vars(base)}
    found |= {name: hint for base in own for name, hint in inspect.get_annotations(base).items()}
    docs = " ".join(base.__doc__ or "" for base in own)
    for name, methods in (pair for base in own for pair in assigned(base).items()):
        is_mentioned = re.search(rf"^ +{name}:|`{name}`", docs, re.MULTILINE) or re.search(rf"model\.{name}\b", MANUAL)
        if hidden or is_mentioned or "__init__" in methods or not issubclass(kind, be.models.Model):
            found.setdefault(name, "")
    internal = GRADIENT_PLUMBING | ({"daily"} if kind is be.models.SIRSpline else set())
    return {n: hint for n, hint in found.items() if (n in OPERATORS or not n.startswith("_")) and n not in internal}


@functools.cache
def unexported_classes():
    """The package's classes that users meet only as results, by name."""
    exported = [getattr(be, name) for name in be.__all__]
    exported += [getattr(module, name) for module in exported if inspect.ismodule(module) for name in module.__all__]
    modules = [module for name, module in sys.modules.items() if name.startswith("bayes_epi.")]
    kinds = {kind for module in modules for kind in vars(module).values() if inspect.isclass(kind)}
    kinds = {kind for kind in kinds if kind.__name__ != "Figure"}  # its members are matplotlib's
    return {
        f"{k.__module__}.{k.__name__}": k for k in kinds if k.__module__.startswith("bayes_epi") and k not in exported
    }


def of_results(name, hint, hidden, within):
    """The members of what a call or an attribute gives, named by that route, since the class's own name is internal."""
    words = re.findall(r"[\w.]+", str(hint))
    for path, kind in unexported_classes().items():
        if (path in words or kind.__name__ in words) and kind not in within and not issubclass(kind, str):
            yield from of_members(f"{name} ->", kind, hidden, within)


def of_members(name, kind, hidden, within=()):
    # What models, shapes and likelihoods hand to each other and to the sampler is not for users.
    has_results = not kind.__module__.startswith(("bayes_epi.models", "bayes_epi.likelihoods"))
    for part, hint in members(kind, hidden).items():
        yield f"{name}.{part}"
        member = getattr(kind, part, None)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield from of_callable(f"{name}.{part}", member)
        function = getattr(member, "fget", getattr(member, "func", member))
        if has_results:
            hint = getattr(function, "__annotations__", {}).get("return", hint)
            yield from of_results(f"{name}.{part}", hint, hidden, (*within, kind))


def of_thing(name, thing, hidden):
    yield name
    if inspect.ismodule(thing):
        for part in thing.__all__:
            yield from of_thing(f"{name}.{part}", getattr(thing, part), hidden)
    elif not inspect.isclass(thing):
        yield from of_callable(name, thing)
        yield from of_results(name, inspect.signature(thing).return_annotation, hidden, ())
    elif not issubclass(thing, BaseException):
        yield from of_callable(name, thing)
        yield from of_members(name, thing, hidden)


def of_jobs():
    for key in (*job_file._JOB_KEYS, *job_file.SETTINGS, *job_file._SPELLINGS):
        yield f"job {key}"
    yield from (f"job {key} {choice}" for key, option in job_file.SETTINGS.items() for choice in option.choices)


def of_commands():
    context = click.Context(cli)
    for name in cli.list_commands(context):
        yield f"bayes-epi {name}"
        for option in cli.get_command(context, name).params:
            for flag in option.opts + option.secondary_opts if isinstance(option, click.Option) else ():
                yield f"bayes-epi {name} {flag}"
                yield from (f"bayes-epi {name} {flag} {choice}" for choice in getattr(option.type, "choices", ()))


def surface(hidden=False):
    return {*of_thing("be", be, hidden), *of_commands(), *of_jobs(), *(f"model {name}" for name in MODELS)}


@functools.cache
def pinned(*files):
    return {line for file in files or (RELEASED, SHOWN) for line in file.read_text(encoding="utf-8").splitlines()}


def is_shown(line):
    """Whether the manual writes out a line's last name as code, and for an argument its function's name too."""
    if argument := re.fullmatch(r"(.*)\((?:\d+: )?\**(\w+).*\)", line):
        owner, name = argument.groups()
        spellings = rf"\b{name}=|`{name}`|--{name.replace('_', '-')}\b"
        return (owner in pinned(RELEASED) or is_shown(owner)) and bool(re.search(spellings, MANUAL))
    name = re.escape(re.split(r"[ .]", line)[-1])
    if line.startswith("be."):
        return bool(re.search(rf"\w\.{name}\b", MANUAL))
    return bool(re.search(rf"(?<![\w-]){name}(?![\w-])", MANUAL))


def test_nothing_that_was_offered_is_lost():
    # `**options` has given way to the arguments that it stood for.
    assert sorted(pinned() - surface(hidden=True) - {"be.fit(**options)"}) == []


def test_fit_takes_every_option_of_sample():
    ours, theirs = (inspect.signature(function).parameters for function in (be.fit, be.sample))
    assert [name for name in list(theirs)[1:] if ours.get(name) != theirs[name]] == []


def test_a_lost_member_would_be_missed(monkeypatch):
    monkeypatch.delattr(be.Batch, "load")
    monkeypatch.delattr(type(be.read(gompertz_table())["cases"]), "total_on")
    monkeypatch.delitem(job_file.SETTINGS, "max_steps")
    assert pinned() - surface(hidden=True) >= {"be.Batch.load", "be.Data.__getitem__ ->.total_on", "job max_steps"}
    assert {"be.Fit.seed", "be.Data.population", "be.models.SIR.start", "be.compare ->.table"} <= pinned()


def test_a_new_name_is_promised_exactly_if_the_manual_shows_it():
    assert sorted(filter(is_shown, surface() - pinned())) == []
    assert [line for line in pinned(SHOWN) if not is_shown(line)] == []
    assert not is_shown("be.Poisson.set_aside")
    assert not is_shown("be.Poisson.set_aside(1: group)")


def test_the_manual_shows_every_new_export_flag_and_job_key():
    unshown = surface() - pinned()
    assert sorted(line for line in unshown if not line.startswith("be.") or re.fullmatch(r"be\.\w+", line)) == []


def test_every_public_name_is_documented():
    things = {name: getattr(be, name) for name in be.__all__}
    for name, module in list(things.items()):
        things |= {f"{name}.{part}": getattr(module, part) for part in getattr(module, "__all__", ())}
    assert [name for name, thing in things.items() if not thing.__doc__] == []


if __name__ == "__main__":
    shown = pinned(SHOWN) | set(filter(is_shown, surface() - pinned()))
    SHOWN.write_text("".join(f"{line}\n" for line in sorted(shown)), encoding="utf-8")
