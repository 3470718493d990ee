"""The names by which options address streams: a measure for all regions, or one stream's own key."""

from collections.abc import Collection, Sequence

from bayes_epi.core.arrays import Record
from bayes_epi.data import StreamKey
from bayes_epi.errors import InputError, option


def option_names(streams: Sequence[str]) -> list[str]:
    """The names by which an option can address these streams: their measures, then each one that has labels."""
    keys = list(map(StreamKey.of, streams))
    return [*dict.fromkeys(key.measure for key in keys), *(key for key in keys if key != key.measure)]


def name_in(names: Collection[str], key: StreamKey) -> str:
    """The name under which an option covers a stream, or "" if it does not."""
    return key if key in names else key.measure if key.measure in names else ""


def spelt(name: str, measures: Collection[str]) -> StreamKey:
    """A stream's key, spelt like the one of `measures` that differs from it only in capitals, if there is just one."""
    key = StreamKey.of(name)
    alike = {measure for measure in measures if measure.lower() == key.measure.lower()}
    return key.sibling(alike.pop()) if len(alike) == 1 else key


def by_stream(argument: str, given: Record, known: Sequence[str]) -> Record:
    """An option's values under the names of the streams in use, of which the first stands for the empty name."""
    values: Record = {}
    for name, value in given.items():
        if (stream := str(spelt(name, known)) if name else known[0]) in values:
            raise InputError(f"{option(argument)} is given twice for {stream}. Give it once.")
        values[stream] = value
    return values
