"""Files that store typed columns: Parquet, Stata, R and JSON. Each library is imported when it is needed.

Each reader gives the file's tables by name. None runs or unpickles anything that the file holds.
"""

import io
import json
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.data.limits import within, within_table

Frames = dict[str, pd.DataFrame]


def from_parquet(content: bytes, name: str) -> Frames:
    """The one table of a Parquet file. Its size is checked before it is unpacked."""
    import pyarrow.parquet

    about = pyarrow.parquet.read_metadata(io.BytesIO(content))
    within_table(about.num_rows, about.num_columns, name)
    within("bytes when unpacked", sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups)), name)
    texts = [column.path for column in about.schema if column.physical_type == "BYTE_ARRAY"]  # each is held once
    table = pyarrow.parquet.ParquetFile(io.BytesIO(content), read_dictionary=texts).read(use_threads=False)
    frame = table.to_pandas(ignore_metadata=True, use_threads=False)
    for field in table.schema:  # pandas stores a week or a month as a number, with its frequency beside it
        if period := re.search(rb'"freq": "([\w-]+)"', (field.metadata or {}).get(b"ARROW:extension:metadata", b"")):
            frame[field.name] = pd.PeriodIndex.from_ordinals(frame[field.name], freq=period[1].decode())
    return {"": frame.rename(columns={"__index_level_0__": "index"})}


def from_stata(content: bytes, name: str) -> Frames:
    """The one table of a Stata file, with its value labels. Several values may share a label."""
    with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as reader:
        frame, labels = reader.read(), reader.value_labels()
        # pandas has no public way to tell a column's set of labels, or its format.
        about = list(zip(frame.columns, reader._lbllist, reader._fmtlist, strict=True))
    for header, label, form in about:
        if unit := re.match(r"%-?t([wmqhy])", form):
            frame[header] = frame[header].map({day: _stata_period(day, unit[1]) for day in frame[header].dropna()})
        elif label in labels:
            frame[header] = frame[header].map({x: labels[label].get(x, x) for x in frame[header].dropna().unique()})
    return {"": frame}


def _stata_period(first: pd.Timestamp, unit: str) -> str:
    """The range of days from `first`. Stata's weeks start on 1 January, and the 52nd runs to the year's end."""
    if unit == "w":
        last = first.replace(month=12, day=31) if first.dayofyear > 51 * 7 else first + pd.Timedelta(days=6)
    else:
        last = first + pd.offsets.MonthEnd({"m": 1, "q": 3, "h": 6, "y": 12}[unit])
    return f"{first.date()}/{last.date()}"


def from_r(content: bytes, name: str) -> Frames:
    """The data frames in an .rds or .rda file that has been unpacked."""
    import rdata

    def checked(expand: Callable[[Any], Any], state: Any) -> Any:
        lengths.append(state.value[0])
        within("rows", lengths[-1], name)
        within("cells", sum(lengths), name)
        return expand(state)

    lengths: list[float] = []
    # R stores a sequence such as 1:n by its length alone.
    known = rdata.parser.DEFAULT_ALTREP_MAP
    compact = {kind: partial(checked, expand) for kind, expand in known.items() if b"compact" in kind}
    parsed = rdata.parser.parse_data(content, altrep_constructor_dict={**known, **compact})
    classes: dict[Any, Any] = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _r_dates, "POSIXct": _r_times}
    return dict(_data_frames(rdata.conversion.convert(parsed, classes, default_encoding="utf-8"), ""))


def _r_dates(days: Any, _: Mapping[str, Any]) -> Any:
    return pd.to_datetime(np.ma.filled(np.ma.asarray(days, dtype=float), np.nan), unit="D").array


def _r_times(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    times = pd.to_datetime(np.ma.filled(np.ma.asarray(seconds, dtype=float), np.nan), unit="s", utc=True)
    if zone := str(attributes.get("tzone", [""])[0]):
        return times.tz_convert(zone).array
    # The writer's zone is not stored. Times at one hour, or two with summer time, are its midnights.
    return (times.round("D") if times.dropna().hour.nunique() <= 2 else times).array


def _data_frames(value: Any, path: str) -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(value, pd.DataFrame):
        yield path, value
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from _data_frames(item, f"{path}.{key}" if path else str(key))


def from_json(text: str) -> Frames:
    """The tables in JSON, or in a record a line: lists of records or equal lists of values, under any keys."""
    try:
        value = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        value = [json.loads(line) for line in text.splitlines() if line.strip()]
    return dict(_json_tables(value, ""))


def _json_tables(value: Any, path: str) -> Iterator[tuple[str, pd.DataFrame]]:
    if _is_records(value):
        yield path, pd.DataFrame([_flat(record) for record in value])
    elif _is_rows(value):
        yield path, pd.DataFrame(value[1:], columns=value[0])
    elif isinstance(value, dict) and _is_values(value.get("columns")) and _is_rows(value.get("data")):
        yield path, pd.DataFrame(value["data"], value.get("index"), value["columns"])
    elif isinstance(value, dict) and value:
        items = list(value.values())
        if len(items) > 1 and all(map(_is_records, items)) and len({frozenset(item[0]) for item in items}) == 1:
            yield path, pd.DataFrame([{"key": key} | _flat(record) for key in value for record in value[key]])
        elif len(items) > 1 and all(_is_values(item) and len(item) == len(items[0]) for item in items):
            yield path, pd.DataFrame(value)
        else:
            for key, item in value.items():
                yield from _json_tables(item, f"{path}.{key}" if path else key)


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and all(isinstance(x, list) and _is_values(x) for x in value)


def _is_values(value: Any) -> bool:
    """Whether it is a column: plain values in a list, or by row as pandas writes them."""
    cells = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return bool(cells) and not any(isinstance(cell, dict | list) for cell in cells)


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """A record with nested values under joined keys, such as "cases new". Map servers' wrappers add no word."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, prefix if key in ("attributes", "properties", "fields") else f"{prefix}{key} ")
        else:
            flat[prefix + key] = value
    return flat
