"""The key by which a stream is known."""

import re
from collections.abc import Mapping
from typing import Self

REGION = "region"
"""The name of the dimension of places."""
GROUP = "group"
"""The name of the dimension of groups, where each has a fatality ratio of its own in every region."""

_LABEL = re.compile(r"\[(\w+)=((?:[^\]]|\]\])+)\]")
_KEY = re.compile(rf"(?P<measure>[^:]*?)(?P<labels>(?:{_LABEL.pattern})*)(?::(?P<region>.*))?", re.DOTALL)


class StreamKey(str):
    """What is counted, with a label on each of any number of dimensions, such as region, age group and variant.

    It prints as, and is equal to, the text that users type: "cases", "cases:North" or "cases[age=0-4]:North". A label
    may hold any character, but between brackets "]" is written twice.

    Attributes:
        measure: What is counted, such as "cases".
        labels: Its label on each dimension that it has: the region first, then the others by name.
        region: Where, if the data has several regions; otherwise "".
    """

    measure: str
    labels: Mapping[str, str]
    region: str

    def __new__(cls, measure: str, region: str = "", labels: Mapping[str, str] | None = None) -> Self:
        others = {dimension: label for dimension, label in sorted((labels or {}).items()) if label}
        region = others.pop(REGION, region)
        brackets = "".join(f"[{dimension}={label.replace(']', ']]')}]" for dimension, label in others.items())
        key = super().__new__(cls, f"{measure}{brackets}:{region}" if region else f"{measure}{brackets}")
        key.measure, key.region, key.labels = str(measure), region, ({REGION: region} if region else {}) | others
        return key

    @classmethod
    def of(cls, text: str) -> Self:
        """The key that a user typed or a file stores. A key is returned as it is."""
        if isinstance(text, cls):
            return text
        parts = _KEY.fullmatch(text)
        assert parts, "any text is a measure up to its first colon"
        labels = {dimension: label.replace("]]", "]") for dimension, label in _LABEL.findall(parts["labels"])}
        return cls(parts["measure"], parts["region"] or "", labels)

    @property
    def suffix(self) -> str:
        """What ends the names of its group's quantities: "_North", or "" without labels."""
        return "".join(f"_{label}" for label in self.labels.values())

    def label(self, joint: str = ", ") -> str:
        """The key as words, such as "cases, North"."""
        return joint.join(filter(None, [self.measure, ", ".join(self.labels.values())]))

    def sibling(self, measure: str) -> Self:
        """Another stream with the same labels."""
        return type(self)(measure, labels=self.labels)

    def at(self, labels: Mapping[str, str]) -> Self:
        """The same stream with other labels on some dimensions. An empty label drops its dimension."""
        return type(self)(self.measure, labels={**self.labels, **labels})
