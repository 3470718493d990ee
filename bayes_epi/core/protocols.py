"""Protocols for what only some models and likelihoods can do."""

from abc import ABC
from typing import Any


class Compatibility:
    """A base for the methods that released versions gave to every model or likelihood, able to use them or not.

    They are kept for users' programs. The package calls none of them, and they satisfy no `Capability`.
    """


class Capability(ABC):  # noqa: B024
    """A protocol that a class follows by inheriting from it, or just by defining one of its methods.

    One is enough, as a user's class takes the others from a `Compatibility` base.
    """

    @classmethod
    def __subclasshook__(cls, kind: type) -> Any:
        if Capability not in cls.__bases__:
            return NotImplemented
        own = [base for base in kind.__mro__ if Compatibility not in base.__bases__]
        return any(name in vars(base) for base in own for name in vars(cls) if not name.startswith("_"))
