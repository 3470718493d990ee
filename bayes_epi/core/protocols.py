"""Protocols for what only some models and likelihoods can do."""

from abc import ABC, ABCMeta
from typing import Any


class Compatibility:
    """A base for the methods that released versions gave to every model or likelihood, able to use them or not.

    They are kept for users' programs. The package calls none of them, and they satisfy no `Capability`.
    """


class Capability(ABC):  # noqa: B024
    """A protocol that a class follows by defining its abstract methods, with or without inheriting from it.

    One of them is enough, as a user's class may take the others from `Compatibility`.
    """

    @classmethod
    def __subclasshook__(cls: ABCMeta, kind: type) -> Any:
        if Capability not in cls.__bases__:
            return NotImplemented
        own = [base for base in kind.__mro__ if Compatibility not in base.__bases__]
        return any(name in vars(base) for base in own for name in cls.__abstractmethods__)
