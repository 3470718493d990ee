"""What has been offered stays: every name, argument, default and flag in `surface.txt`.

After adding to the surface on purpose, run this file as a script. It adds lines and never removes one.
"""

import inspect
from pathlib import Path

import click

import bayes_epi as be
from bayes_epi.cli import cli

PINNED = Path(__file__).with_name("surface.txt")


def of_callable(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        is_positional = parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        is_plain = isinstance(parameter.default, str | int | float | tuple | None)
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}" if is_plain else "=..."
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        if parameter.name not in ("self", "cls"):
            yield f"{name}({f'{place}: ' * is_positional}{stars}{parameter.name}{default})"


def of_thing(name, thing):
    yield name
    if inspect.ismodule(thing):
        for part in thing.__all__:
            yield from of_thing(f"{name}.{part}", getattr(thing, part))
    elif callable(thing) and not (inspect.isclass(thing) and issubclass(thing, BaseException)):
        yield from of_callable(name, thing)
        if thing in (be.Fit, be.Data):
            for part in (part for part in dir(thing) if not part.startswith("_")):
                yield from of_thing(f"{name}.{part}", getattr(thing, part))


def of_commands():
    context = click.Context(cli)
    for name in cli.list_commands(context):
        yield f"bayes-epi {name}"
        for option in cli.get_command(context, name).params:
            for flag in option.opts + option.secondary_opts if isinstance(option, click.Option) else ():
                yield f"bayes-epi {name} {flag}"
                yield from (f"bayes-epi {name} {flag} {choice}" for choice in getattr(option.type, "choices", ()))


def surface():
    return {*of_thing("be", be), *of_commands()}


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


def test_nothing_that_was_offered_is_lost():
    assert sorted(pinned() - surface()) == []


def test_nothing_is_offered_by_accident():
    assert sorted(surface() - pinned()) == []


def test_every_public_name_is_documented():
    things = {name: getattr(be, name) for name in be.__all__}
    for name, module in list(things.items()):
        things |= {f"{name}.{part}": getattr(module, part) for part in getattr(module, "__all__", ())}
    assert [name for name, thing in things.items() if not thing.__doc__] == []


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(pinned() | surface())), encoding="utf-8")
