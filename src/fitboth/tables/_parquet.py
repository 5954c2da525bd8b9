"""Parquet files."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fitboth.errors import InputError
from fitboth.tables._frames import from_arrow


def read_parquet(content: bytes) -> pd.DataFrame:
    try:
        table = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
        frame = from_arrow(table)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"The Parquet file is damaged or cut short ({error}). Save it again.") from error
    # pandas stores a named index, such as the years of a series, apart from the columns.
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"More than one column is named {repeated!r}. Rename all but one.")
    return frame
