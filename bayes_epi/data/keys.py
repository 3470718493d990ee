"""The key by which a stream is known."""

from typing import Self


class StreamKey(str):
    """What is counted, and where. It prints as, and is equal to, the text that users type: "cases" or "cases:North".

    Attributes:
        measure: What is counted, such as "cases".
        region: Where, if the data has several regions; otherwise "".
    """

    measure: str
    region: str

    def __new__(cls, measure: str, region: str = "") -> Self:
        key = super().__new__(cls, f"{measure}:{region}" if region else measure)
        key.measure, key.region = str(measure), region
        return key

    @classmethod
    def of(cls, text: str) -> Self:
        """The key that a user typed or a file stores. A key is returned as it is."""
        return text if isinstance(text, cls) else cls(*text.split(":", 1))

    @property
    def suffix(self) -> str:
        """What ends the names of its region's quantities: "_North", or "" without a region."""
        return f"_{self.region}" if self.region else ""

    def label(self, joint: str = ", ") -> str:
        """The key as words, such as "cases, North"."""
        return joint.join(filter(None, [self.measure, self.region]))

    def sibling(self, measure: str) -> Self:
        """Another stream of the same region."""
        return type(self)(measure, self.region)
