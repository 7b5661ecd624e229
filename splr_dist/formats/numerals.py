"""Columns of text as numbers."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splr_dist.errors import InputError
from splr_dist.formats.errors import shown

MISSING = frozenset({"", "NA", "N/A", "n/a", "na", "#N/A", "NULL", "null", "None", "\\N", "-", "."})
_TRUTH = {"true": 1.0, "false": 0.0}
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_ROWS_FOR_THREADS = 500_000
_DATE = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T].*)?"
    r"|(19|20)\d\d-[01]\d|\d\d?:\d\d(:[\d.]+)?"
    r"|(\d\d?[ -])?(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -][\d, ]*\d\d( .*)?"
)
_GAP = " \xa0\u202f'’"


def _spelling(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{_GAP}][0-9]{{3}})+)"
    return re.compile(rf"[+−-]?(?:{whole}(?:[{point}][0-9]*)?|[{point}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_SPELLINGS = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}
_PLAIN = {
    "point": str.maketrans("−", "-", "," + _GAP),
    "comma": str.maketrans("−,", "-.", "." + _GAP),
}


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark, a truth value, NaN or infinity."""
    spelled = any(spelling.fullmatch(cell) for spelling in _SPELLINGS.values())
    return spelled or cell.lower() in _TRUTH or bool(_NOT_FINITE.fullmatch(cell))


def is_integer(cell: str) -> bool:
    return bool(re.fullmatch(r"-?[0-9]{1,19}", cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def exact_integers(column: pa.ChunkedArray) -> np.ndarray | None:
    """Give the column as int64, unless that would change how some cell is written (``007``)."""
    if column.null_count:
        return None
    if column.type == pa.int64():
        return column.to_numpy()
    values = np.empty(len(column), dtype=np.int64)
    places = np.split(values, np.cumsum([len(chunk) for chunk in column.chunks], dtype=int))
    jobs = column.chunks, places
    if len(column) < _ROWS_FOR_THREADS or column.num_chunks == 1:
        return values if all(map(_fill_exactly, *jobs)) else None
    # The first chunk tells most columns of text.
    if not _fill_exactly(column.chunk(0), places[0]):
        return None
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return values if all(pool.map(_fill_exactly, *(each[1:] for each in jobs))) else None


def _fill_exactly(chunk: pa.Array, out: np.ndarray) -> bool:
    try:
        out[:] = pc.cast(chunk, pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return False
    if not (pa.types.is_string(chunk.type) and len(chunk)):
        return True
    _, offsets, text = chunk.buffers()
    starts = np.frombuffer(offsets, np.int32, len(chunk), 4 * chunk.offset)
    # Only a sign or a leading zero, which sort below "1", allow a second spelling.
    odd = np.flatnonzero(np.frombuffer(text, np.uint8)[starts] < ord("1"))
    return bool(pc.cast(pa.array(out[odd]), pa.string()).equals(chunk.take(odd)))


def to_floats(
    column: pa.ChunkedArray,
    place: Callable[[int], str],
    decimal: str | None = None,
    separator: str = ",",
    allow_missing: bool = True,
) -> np.ndarray:
    """Give finite float64 values, and NaN for a missing cell where those are allowed.

    `place` names a row for a message. The column's own cells settle its decimal mark.
    """
    textual = pa.types.is_string(column.type)
    try:
        values = (
            None if textual and decimal == "comma" else pc.cast(column, pa.float64(), safe=False)
        )
    except pa.ArrowInvalid:
        values = None
    if values is not None:
        numbers = values.to_numpy()
        bad = np.isinf(numbers) if allow_missing and not textual else ~np.isfinite(numbers)
        if column.null_count and allow_missing:
            bad &= column.is_valid().to_numpy()
    else:
        distinct = pc.unique(column)
        cells, codes = distinct.to_pylist(), pc.index_in(column, distinct).to_numpy()
        mark = decimal or _decimal_mark(cells, separator)
        parsed = np.array([_to_float(cell, mark) for cell in cells])
        absent = np.array([allow_missing and (cell or "") in MISSING for cell in cells])
        numbers, bad = parsed[codes], (~np.isfinite(parsed) & ~absent)[codes]
    if bad.any():
        row = int(bad.argmax())
        cell = column[row].as_py()
        fault = "is empty" if cell in ("", None) else f"is {shown(cell)}, not a finite number"
        fix = "; mend it, or drop all weights with --no-weighted"
        if textual and cell and is_number(cell) and "." in cell:
            fix = "; check the --decimal mark"
        raise InputError(f"the weight at {place(row)} {fault}{fix}.")
    return numbers


def _decimal_mark(cells: list[str], separator: str) -> str:
    commas = [cell for cell in cells if cell and "," in cell and is_number(cell)]
    if not commas:
        return "point"
    for mark, other in (("comma", "point"), ("point", "comma")):
        only = (c for c in cells if c and not _SPELLINGS[other].fullmatch(c))
        if any(_SPELLINGS[mark].fullmatch(cell) for cell in only):
            return mark
    if separator == ";":
        return "comma"
    raise InputError(
        f"the comma in {shown(commas[0])} may mark decimals or thousands; "
        "give --decimal comma or --decimal point."
    )


def _to_float(cell: str | None, mark: str) -> float:
    if cell and _SPELLINGS[mark].fullmatch(cell):
        return float(cell.translate(_PLAIN[mark]))
    return _TRUTH.get((cell or "").lower(), np.nan)
