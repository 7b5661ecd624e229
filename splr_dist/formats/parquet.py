"""Parquet files, and any other Arrow data, as tables."""

import json
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from splr_dist.errors import InputError
from splr_dist.formats.canonical import as_labels
from splr_dist.formats.errors import parsing
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.tables.table import Claims, Table
from splr_dist.formats.writers import MARK


def parquet_table(data: bytes, options: ReadOptions) -> Table:
    with parsing("Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        options.check_limit("max_edges", about.num_rows)
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        # Runs of one value take almost no bytes until they are read.
        options.check_limit("max_unpacked_bytes", max(size, 8 * about.num_rows * about.num_columns))
        table = file.read()
        table.validate(full=True)
        return arrow_table(table, stored_claims(file))


def stored_claims(file: pq.ParquetFile) -> Claims:
    """Read what `write_graph` left in the metadata."""
    if not (stored := (file.metadata.metadata or {}).get(MARK.encode())):
        return Claims()
    ours = json.loads(stored)
    return Claims(ours["kind"], labels=list(map(as_labels, ours["labels"])), ends_first=True)


def arrow_table(table: pa.Table, claims: Claims | None = None) -> Table:
    """Leave out the nameless index that pandas stores, unless it has the two levels of a pair."""
    index = [name for name in table.column_names if name.startswith("__index_level_")]
    names = [name for name in table.column_names if name not in index]
    names = index * (len(index) > 1 and len(names) < 2) + names
    if len(names) < 2:
        raise InputError("the table has fewer than the two columns that an edge needs.")
    columns = [plain_column(table.column(table.column_names.index(name))) for name in names]
    return Table(columns, names, claims=claims or Claims())


def plain_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Keep numbers, and make everything else text, or null where it has no spelling."""
    kind: Any = column.type
    if pa.types.is_dictionary(kind):
        return plain_column(pc.cast(column, kind.value_type))
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return column
    try:
        if pa.types.is_list(kind) or pa.types.is_large_list(kind):
            return pc.binary_join(pc.cast(column, pa.list_(pa.string())), "; ")
        return pc.cast(column, pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.chunked_array([pa.nulls(len(column), pa.string())])
