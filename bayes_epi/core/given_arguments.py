"""Remember which arguments an object was made with, so that a user's choice can be told from a default."""

import functools
import inspect
from collections.abc import Mapping
from typing import Any


class RemembersArguments:
    """A base for classes whose objects keep the names of the arguments that were given, and were not None.

    The names are in `_arguments`. A mapping counts entry by entry, as in "rates/beta".
    """

    _arguments: tuple[str, ...] = ()

    def __init_subclass__(cls) -> None:
        if initialise := vars(cls).get("__init__"):
            signature = inspect.signature(initialise)

            @functools.wraps(initialise)
            def remembering(self: Any, /, *args: Any, **keywords: Any) -> None:
                initialise(self, *args, **keywords)
                given = dict(zip(list(signature.parameters)[1:], args, strict=False)) | keywords
                self._arguments = tuple(
                    key
                    for name, value in given.items()
                    if value is not None
                    for key in ([f"{name}/{entry}" for entry in value] if isinstance(value, Mapping) else [name])
                )

            cls.__init__ = remembering  # type: ignore[method-assign, assignment]
