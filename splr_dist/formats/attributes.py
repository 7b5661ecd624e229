"""Tables of what is known about the nodes."""

import os
import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from splr_dist.errors import InputError
from splr_dist.formats.delimited.layout import find_layout
from splr_dist.formats.delimited.rows import read_columns
from splr_dist.formats.detect import open_content
from splr_dist.formats.errors import listed, naming, parsing, shown
from splr_dist.formats.labels import number_nodes
from splr_dist.formats.numerals import MISSING, is_number, to_floats
from splr_dist.formats.options import ReadOptions

# From the surest name of a column of labels to the least sure.
_LABEL_NAMES = (r"(node|vertex)?id|node|vertex", r".*id|user|person|student", r".*name|label")


def read_attributes(
    source: str | os.PathLike[str] | pd.DataFrame, labels: Collection[object] | None = None
) -> pd.DataFrame:
    """Read a table with one row for each node.

    Parameters
    ----------
    source : DataFrame, or the path or URL of a CSV, TSV, .xlsx or Parquet file
        A DataFrame's labels are its index. A file's are its first column, or one named like an id.
    labels : collection, optional
        The graph's labels. Of several columns that may hold labels, they pick the one that
        matches best.

    Returns
    -------
    DataFrame
        Indexed by label, int64 or text. Columns are ``category`` or float; a blank is NaN.
    """
    if isinstance(source, pd.DataFrame):
        return _indexed(source, labels, indexed=True, textual=False)
    with naming(source) as name:
        options = ReadOptions(format="edges", header=True)
        kind, data = open_content(name, options, [], sheet="nodes")
        if kind == "parquet":
            with parsing("Parquet file"):
                frame = pd.read_parquet(pa.BufferReader(data))
            return _indexed(frame, labels, frame.index.name is not None, textual=False)
        if kind != "table":
            raise InputError("attributes must be a CSV, TSV, .xlsx or Parquet table.")
        return _indexed(_text_frame(data, options), labels, indexed=False, textual=True)


def typed_attributes(frame: pd.DataFrame) -> pd.DataFrame:
    """Make numbers and times float and all else ``category``, on a RangeIndex."""
    names = [str(name) for name in frame.columns]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"The attributes have several columns named {listed(repeated)}.")
    columns = (_typed(column.reset_index(drop=True)) for _, column in frame.items())
    return pd.DataFrame(dict(zip(names, columns, strict=True)), pd.RangeIndex(len(frame)))


def _typed(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if pd.api.types.is_datetime64_any_dtype(column):
        column = column - column.min()
    if pd.api.types.is_timedelta64_dtype(column):
        return column / pd.Timedelta(days=1)
    held = pd.api.types.infer_dtype(column, skipna=True)
    if held in ("integer", "floating", "mixed-integer-float", "decimal"):
        numbers = column.to_numpy(np.float64, na_value=np.nan)
        return pd.Series(np.where(np.isfinite(numbers), numbers, np.nan))
    text = column.astype(object).map(str, na_action="ignore")
    return text.where(text.notna() & (text != ""), np.nan).astype("category")


def _text_frame(data: bytes, options: ReadOptions) -> pd.DataFrame:
    layout = find_layout(data, options, [])
    names = layout.sample[0].cells
    # R leaves out the name of the row names.
    names = [""] * (len(names) == layout.width - 1) + names
    columns = read_columns(layout.below_header(), max(len(names), layout.width), pad=True)
    frame = pa.table(columns, names=[str(i) for i in range(len(columns))]).to_pandas()
    return frame.set_axis((names + [""] * len(columns))[: len(columns)], axis=1)


def _indexed(
    frame: pd.DataFrame, known: Collection[object] | None, indexed: bool, textual: bool
) -> pd.DataFrame:
    if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
        raise InputError("The attributes must have one level of labels and of column names.")
    if frame.empty:
        raise InputError("The table of attributes is empty.")
    choices: dict[int | None, pd.Series] = {None: frame.index.to_series()} if indexed else {}
    choices |= {i: frame.iloc[:, i] for i in _label_columns([str(n) for n in frame.columns])}
    wanted = set() if known is None else set(map(str, known))
    key = max(choices, key=lambda i: len(wanted.intersection(map(str, choices[i]))))
    labels = _labels(choices[key], textual)
    # A column with no name is a row counter.
    kept = [i for i, name in enumerate(frame.columns) if i != key and name != ""]
    if not kept:
        raise InputError("The table has labels and no attributes.")
    rest = frame.iloc[:, kept]
    return typed_attributes(rest.apply(_parsed) if textual else rest).set_axis(labels)


def _label_columns(names: Sequence[str]) -> list[int]:
    """Give the columns that may hold the labels, the likeliest first."""
    plain = [re.sub(r"[\W_]", "", name.casefold()) for name in names]
    sure, *unsure = ([i for i, n in enumerate(plain) if re.fullmatch(p, n)] for p in _LABEL_NAMES)
    others = [i for found in unsure for i in found]
    return list(dict.fromkeys(sure + [0] * (0 in others) + others + [0]))


def _labels(column: pd.Series, textual: bool) -> pd.Index:
    if (blank := (column.isna() | (column.astype(str) == "")).to_numpy()).any():
        raise InputError(f"Row {blank.argmax() + 1} of the attributes has no label.")
    numeric = column.dtype.kind in "iuf"
    cells = pa.array(column.to_numpy() if numeric else column.astype(str).tolist())
    [codes], labels = number_nodes([pa.chunked_array([cells])], textual, [])
    index = pd.Index(labels[codes])
    if index.has_duplicates:
        raise InputError(
            f"The label {shown(index[index.duplicated()][0])} has several rows of attributes."
        )
    return index


def _parsed(column: pd.Series) -> pd.Series:
    """Read a column of text as numbers if every filled cell is one."""
    filled = ~column.isin(MISSING | {"nan", "NaN"})
    cells = column[filled].unique()
    # A leading zero marks a code, such as a postcode.
    if not all(is_number(c) and not re.match(r"0\d|[^\W\d]", c) for c in cells):
        return column.where(filled)
    text = pa.chunked_array([pa.array(column.where(filled, ""), pa.string())])
    try:
        return pd.Series(to_floats(text, str, separator=";", allow_missing=True), column.index)
    except InputError:
        return column.where(filled)
