"""Show in the reference the keywords that `spelt_out` gives a function, which its source does not list."""

import inspect
import re

import griffe


class Keywords(griffe.Extension):
    def on_function_instance(self, *, func, **_):
        if any(each.callable_path.endswith(".spelt_out") for each in func.decorators):
            function = griffe.dynamic_import(func.path)
            func.docstring.value = function.__doc__
            func.parameters = griffe.Parameters(*map(parameter, inspect.signature(function).parameters.values()))


def parameter(given):
    return griffe.Parameter(
        given.name,
        annotation=re.sub(r"\w+\.", "", inspect.formatannotation(given.annotation)),
        kind=griffe.ParameterKind[given.kind.name.lower()],
        default=None if given.default is given.empty else repr(given.default),
    )
