"""Node attributes in a store: an array of numbers or of category codes for each column."""

import hashlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from splr_dist.store.schema import Store, StoreWriter

if TYPE_CHECKING:
    import pandas as pd

GROUP = "attributes"


def write_attributes(writer: StoreWriter, frame: "pd.DataFrame | None") -> None:
    """Write a table, if there is one, whose rows are in the nodes' order. Its index is dropped."""
    if frame is None:
        return
    columns = list(_encoded(frame))
    described = [{"name": name, "ordered": ordered} for name, _, _, ordered in columns]
    writer.group(GROUP, {"rows": len(frame), "columns": described})
    for number, (_, values, categories, _) in enumerate(columns):
        writer.array(f"{GROUP}/{number}").write(values)
        if categories is not None:
            writer.labels(f"{GROUP}/{number}_categories", categories)


def read_attributes(store: Store) -> "pd.DataFrame | None":
    """Read what ``write_attributes`` wrote, on a RangeIndex."""
    if GROUP not in store.attributes["groups"]:
        return None
    import pandas as pd

    table, columns = store.group(GROUP), {}
    for number, column in enumerate(table["columns"]):
        values = store.array(f"{GROUP}/{number}").read()
        if (name := f"{GROUP}/{number}_categories") in store:
            categories = pd.Index(store.labels(name).tolist())
            values = pd.Categorical.from_codes(values, categories, column["ordered"])
        columns[column["name"]] = values
    return pd.DataFrame(columns, pd.RangeIndex(table["rows"]))


def attribute_names(store: Store) -> list[str]:
    """Name the columns without reading them."""
    held = GROUP in store.attributes["groups"]
    return [column["name"] for column in store.group(GROUP)["columns"]] if held else []


def digest_attributes(frame: "pd.DataFrame | None") -> str | None:
    """Give a SHA-256 of a table, the same before and after storage."""
    if frame is None:
        return None
    summary = hashlib.sha256()
    for name, values, categories, _ in _encoded(frame):
        names = None if categories is None else [str(each) for each in categories.tolist()]
        summary.update(repr((name, len(values), names)).encode())
        summary.update(np.where(np.isnan(values), np.nan, values).astype(np.float64).data)
    return summary.hexdigest()


def _encoded(frame: "pd.DataFrame") -> Iterator[tuple[str, np.ndarray, np.ndarray | None, bool]]:
    """Give each column's name, values or codes, categories, and whether these are ordered."""
    for name, column in frame.items():
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
            yield str(name), column.to_numpy(), None, False
        else:
            coded = column.astype("category").cat
            categories = coded.categories
            plain = categories.to_numpy(np.int64 if categories.dtype.kind == "i" else object)
            yield str(name), coded.codes.to_numpy(), plain, bool(coded.ordered)
