"""Tables that already have types: DataFrames, Parquet and Feather."""

from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gswcli import limits
from gswcli.tables import grid
from gswcli.tables.table import Table


def from_frame(frame: pd.DataFrame, source: str = "the table") -> Table:
    limits.check_shape(source, *frame.shape)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    arrays = [_from_series(frame.iloc[:, k]) for k in range(frame.shape[1])]
    return grid.assemble(source, [str(name) for name in frame.columns], arrays, range(1, len(frame) + 1))


def read_parquet(handle: Any, size: int, source: str) -> Table:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(handle)
    about = file.metadata
    limits.check_shape(source, about.num_rows, about.num_columns)
    limits.check_size(source, size, sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)))
    # A column at a time, so that the file is never in memory twice.
    names = file.schema_arrow.names
    arrays = [_plain(file.read([name]).column(0)) for name in names]
    return _from_arrow(file.schema_arrow, arrays, about.num_rows, source)


def read_feather(handle: Any, size: int, source: str) -> Table:
    file = pa.ipc.open_file(handle)
    batches, rows, expanded = [], 0, 0
    for k in range(file.num_record_batches):
        batches.append(file.get_batch(k))
        rows, expanded = rows + len(batches[-1]), expanded + batches[-1].nbytes
        limits.check_shape(source, rows, len(file.schema))
        limits.check_size(source, size, expanded)
    whole = pa.Table.from_batches(batches, file.schema)
    whole.validate(full=True)
    return _from_arrow(file.schema, [_plain(column) for column in whole.columns], rows, source)


def _from_arrow(schema: pa.Schema, arrays: list[pa.Array], rows: int, source: str) -> Table:
    columns = list(zip(schema.names, arrays, strict=True))
    # pandas saves an unnamed index last, and a named one that counts in even steps as metadata alone.
    columns.sort(key=lambda column: column[0] != "__index_level_0__")
    for index in (schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index["name"] is not None and index["name"] not in schema.names:
            steps = range(index["start"], index["stop"], index["step"])
            if len(steps) == rows:
                columns.append((str(index["name"]), pa.array(steps, pa.int64())))
    return grid.assemble(source, [name for name, _ in columns], [array for _, array in columns], range(1, rows + 1))


def _from_series(series: pd.Series) -> pa.Array:
    try:
        return _plain(pa.array(series, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        cells = zip(series, series.isna(), strict=True)
        return pa.array([None if missing else str(cell) for cell, missing in cells], pa.string())


def _plain(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    """One contiguous array, with one kind of string."""
    if isinstance(array, pa.ChunkedArray):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    if pa.types.is_large_string(array.type) or pa.types.is_string_view(array.type) or pa.types.is_null(array.type):
        array = pc.cast(array, pa.string())
    if pa.types.is_string(array.type) or pa.types.is_dictionary(array.type):
        array.validate(full=True)
    return array
