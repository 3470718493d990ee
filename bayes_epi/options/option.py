"""What an option is, and how groups of them become keywords.

A group is a `TypedDict` whose keys are annotated with an `Option`. A value of it holds only what the user gave.
"""

import functools
import inspect
import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, TypeVar, get_args, get_origin

from bayes_epi.errors import InputError, check_known

Group = TypeVar("Group")
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    """One option: a keyword in Python, ``--name`` on the command line, and ``name`` in a job file.

    Attributes:
        metavar: How a value is written on the command line. With "[STREAM=]", the key "" holds one with no stream.
        example: A value, as Python takes it.
        default: Its value in Python if it is not given.
        otherwise: What happens if it is not given, in words.
        name: Its flag: by default its keyword, with hyphens.
        argument: Its keyword. This and `hint`, its type, come from the group.
    """

    metavar: str
    help: str
    _: KW_ONLY
    choices: tuple[str, ...] = ()
    example: object = None
    default: object = None
    otherwise: str = ""
    name: str = ""
    argument: str = ""
    hint: Any = str

    @property
    def key(self) -> str:
        """Its flag with underscores."""
        return self.name.replace("-", "_")

    @property
    def kind(self) -> type:
        """The form in which commands and job files give it: the first alternative of its type.

        A `dict` is given as repeated NAME=VALUE, and a `list` as repeated values.
        """
        first = next(iter(get_args(self.hint)), self.hint)
        return {Mapping: dict, Sequence: list}.get(get_origin(first), first)

    @property
    def is_by_stream(self) -> bool:
        """Whether it is a `dict` whose NAME may be left out."""
        return self.kind is dict and self.metavar.startswith("[STREAM=]")

    def described(self, as_flag: bool) -> str:
        """Its help, with its choices, example and default: for ``--help``, or else for a docstring."""
        parts, example = [self.help], self.example
        if self.choices and (self.metavar or not as_flag):
            parts.append(f"One of: {', '.join(self.choices)}.")
        if example and as_flag:
            text = "=".join(*example.items()) if isinstance(example, Mapping) else str(example)
            parts.append(f"Such as {shlex.quote(text)}.")
        elif example:
            parts.append(f"Such as ``{example!r}``.")
        if as_flag and self.kind in (dict, list):
            parts.append("Repeatable.")
        if self.otherwise:
            parts.append(f"[default: {self.otherwise}]" if as_flag else f"Default: {self.otherwise}.")
        return " ".join(parts)

    def pairs(self, texts: Sequence[object]) -> dict[str, Any]:
        """The mapping that repeated NAME=VALUE stands for. Delays of one name follow each other, and so add up."""
        pairs: dict[str, Any] = {}
        for text in texts:
            name, sign, value = (part.strip() for part in str(text).partition("="))
            if self.is_by_stream and (not sign or "(" in name):
                name, value = "", str(text).strip()
            elif not (name and sign and value):
                raise InputError(f"--{self.name} takes {self.metavar}, not {text!r}.")
            if name in pairs and self.metavar.endswith("DELAY"):
                value = f"{pairs[name]} + {value}"
            elif name in pairs and (name or not self.choices):  # a bare choice replaces an earlier one, as flags do
                raise InputError(f"--{self.name} names {name or 'the first stream'} twice. Give it once.")
            pairs[name] = value
        return pairs


@functools.cache
def options_of(group: type) -> tuple[Option, ...]:
    """The options of a group, in their order."""
    options = []
    for keyword, annotation in group.__annotations__.items():
        hint, option = get_args(annotation)
        options.append(replace(option, name=option.name or keyword.replace("_", "-"), argument=keyword, hint=hint))
    return tuple(options)


def among(group: Callable[..., Group], given: Mapping[str, Any]) -> Group:
    """The options of one group that are among those given, and are not None."""
    return group(**{key: given[key] for key in group.__annotations__ if given.get(key) is not None})


def check_names(given: Collection[str], caller: str, *groups: type) -> None:
    """Refuse a keyword that is in none of a function's groups of options, and suggest the nearest that is."""
    known = [key for group in groups for key in group.__annotations__]
    check_known("option", given, known, f"of {caller}")


def spelt_out(function: Function) -> Function:
    """List the keys of ``**options: Unpack[Group]`` in a function's signature, and after its docstring's arguments."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    options = options_of(*get_args(rest.annotation))
    keywords = [inspect.Parameter(o.argument, rest.KEYWORD_ONLY, default=o.default, annotation=o.hint) for o in options]
    function.__signature__ = signature.replace(parameters=[*own, *keywords])  # type: ignore[attr-defined]
    lines = [f"    {option.argument}: {option.described(as_flag=False)}" for option in options]
    function.__doc__ = "\n".join([inspect.getdoc(function) or "", *lines])
    return function
