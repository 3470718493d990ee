"""Local and imported cases: two kinds of case in one place, whose sum is the stream `cases`."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from bayes_epi.data.files.tables import Column
from bayes_epi.data.headers import meaning
from bayes_epi.data.tidy.measures import Measure, is_of_origins


def with_origins(measures: list[Measure], labels: list[Column]) -> list[Measure]:
    """The measures, with local and imported counts added up where nothing holds both, and the stream `imported`.

    Args:
        labels: The columns that may say which rows are of imported cases.
    """
    wholes = [measure for measure in measures if not measure.origin]
    whole_streams = {(measure.stream, measure.place) for measure in wholes}
    alike: dict[tuple[str, str, str | None], list[Measure]] = defaultdict(list)
    for measure in measures:
        if measure.origin:
            alike[measure.stream, measure.place, measure.info.kind].append(measure)
    found = list(wholes)
    for (stream, place, _), parts in alike.items():
        local, imported = (next((m for m in parts if m.origin == origin), None) for origin in ("local", "imported"))
        has_whole = (stream, place) in whole_streams
        if not has_whole:
            found.append(local.plus(imported) if local and imported else parts[0])
        if imported and stream == "cases" and (local or has_whole) and ("imported", place) not in whole_streams:
            found.append(replace(imported, stream="imported"))
    for column in filter(is_of_origins, labels) if all(measure.stream != "imported" for measure in found) else ():
        which, texts = column.distinct
        rows = np.array([meaning(text).origin == "imported" for text in texts])[which]
        return found + [
            replace(
                m, stream="imported", label=f"{m.label}, by column {column}", rows=rows & (m.rows is None or m.rows)
            )
            for m in found
            if m.stream == "cases"
        ]
    return found
