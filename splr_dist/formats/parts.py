"""Folders of part files, as Spark, Dask and Hive write them."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from splr_dist.errors import InputError
from splr_dist.formats.errors import NotAGraphError, listed, shown
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.source import is_document, is_leftover, locate
from splr_dist.formats.tables.table import Table

_PART = re.compile(
    r"(?i)(.*[\W_])?(part|chunk|shard)(ition)?([\W_\d].*)?|.*\d-of-\d.*|\d{6}_\d+.*"
    r"|(data_\d+|[0-9a-f]{32}-\d+)\.parquet"
)


def list_parts(folder: str, options: ReadOptions) -> list[str]:
    """Give the paths or URLs of the parts in order. Several graphs in a folder are not parts."""
    filesystem, path = locate(folder)
    path = path.rstrip("/")
    if filesystem is None:
        found = [os.path.join(top, name) for top, _, names in os.walk(path) for name in names]
    else:
        found = filesystem.find(path)
    names = [name[len(path) + 1 :] for name in found]
    if any(name.startswith(("_delta_log/", "_temporary/")) for name in names):
        raise InputError("the folder is a Delta table, or is still being written; export it anew.")
    parts = [
        name
        for name in names
        if not (re.search(r"(^|/)[_.]", name) or is_leftover(name) or is_document(name))
    ]
    sure = "_SUCCESS" in names or options.format is not None
    if not parts or not (sure or all(_PART.fullmatch(os.path.basename(part)) for part in parts)):
        raise NotAGraphError(
            "this is a folder, and its files are not named as the parts of one table"
            + f" ({listed(sorted(parts))}); name one, or give --format to join them" * bool(parts)
            + "."
        )
    parts.sort(key=lambda name: re.sub(r"\d+", lambda number: number[0].zfill(20), name))
    return [f"{folder.rstrip('/')}/{part}" for part in parts]


def aligned(table: Table, first: Table, part: str) -> Table:
    """Put a part's columns in the order of the first part's, and name it in messages."""
    name, place = os.path.basename(part), table.place
    if table.names and first.names and table.names != first.names:
        if not set(first.names) <= set(table.names):
            raise InputError(
                f"{shown(name)} has the columns {listed(table.names)}, and the first part has "
                f"{listed(first.names)}."
            )
        columns = [table.columns[table.names.index(wanted)] for wanted in first.names]
        table = replace(table, columns=columns, names=first.names)
    return replace(table, place=lambda row: f"{place(row)} of {shown(name)}")


def joined(tables: Iterator[Table]) -> Table:
    """Stack tables that have the same columns."""
    parts = list(tables)

    def place(row: int) -> str:
        for part in parts:
            if row < len(part):
                break
            row -= len(part)
        return part.place(row)

    columns = []
    for pieces in zip(*(part.columns for part in parts), strict=True):
        kind = pieces[0].type if len({piece.type for piece in pieces}) == 1 else pa.string()
        columns.append(pa.chunked_array([c for p in pieces for c in p.cast(kind).chunks], kind))
    return replace(parts[0], columns=columns, place=place)
