"""Files that store typed columns. Each library is imported when it is needed."""

import io
from collections.abc import Iterator

import pandas as pd

from bayes_epi.data.limits import within


def from_parquet(content: bytes, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The one table of a Parquet file. Its size is checked before it is unpacked."""
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    about = file.metadata
    _check_size(about.num_rows, about.num_columns, name)
    within("bytes when unpacked", sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups)), name)
    yield "", file.read(use_threads=False).to_pandas(strings_to_categorical=True, use_threads=False)


def _check_size(rows: int, columns: int, name: str) -> None:
    for unit, amount in (("rows", rows), ("columns", columns), ("cells", rows * columns)):
        within(unit, amount, name)
