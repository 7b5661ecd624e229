"""Turn columns of ids into node numbers and labels."""

import json
import re
import unicodedata
from collections.abc import Sequence, Sized

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from splr_dist.formats.canonical import as_labels
from splr_dist.formats.cells import unescape
from splr_dist.formats.errors import parsing, shown
from splr_dist.formats.numerals import exact_integers
from splr_dist.formats.writers import MARK

_DECLARED = re.compile(rf"[#%] {MARK} (labels|column_labels): (.*)")


def number_nodes(
    columns: Sequence[pa.ChunkedArray], repair: bool, notes: list[str]
) -> tuple[list[np.ndarray], np.ndarray]:
    """Give each column's node numbers, and the sorted labels that all columns share.

    Sorting makes the result independent of the order of the rows.
    """
    filled = [column for column in columns if len(column)]
    integers = [exact_integers(column) for column in filled]
    if repair and any(values is None for values in integers):
        integers = _whole_floats(filled, integers, notes)
    found = [values for values in integers if values is not None]
    numbers, labels = (
        _number_integers(found)
        if len(found) == len(filled)
        else _number_text(filled, repair, notes)
    )
    return [numbers.pop(0) if len(c) else np.empty(0, np.int64) for c in columns], labels


def _number_text(
    columns: Sequence[pa.ChunkedArray], repair: bool, notes: list[str]
) -> tuple[list[np.ndarray], np.ndarray]:
    chunks = [chunk for column in columns for chunk in pc.cast(column, pa.string()).chunks]
    codes, distinct = _encode(pa.chunked_array(chunks, pa.string()))
    names = repaired(distinct.to_pylist(), notes) if repair else distinct.to_pylist()
    labels = sorted(set(names))
    position = {label: number for number, label in enumerate(labels)}
    numbers = np.array([position[name] for name in names])[codes]
    return _split(numbers, columns), np.array(labels, dtype=object)


def repaired(names: list[str], notes: list[str]) -> list[str]:
    """Undo what spreadsheets and keyboards do to labels. Two may become the same."""
    if (plain := unescape(names)) is not None:
        notes.append("Took the apostrophe off labels such as '=x (--exact-labels keeps it).")
        names = plain
    distinct = set(names)
    twins = {
        name: composed
        for name in distinct
        if not name.isascii()
        and (composed := unicodedata.normalize("NFC", name)) != name
        and composed in distinct
    }
    if twins:
        notes.append(
            f"Merged {len(twins):,} labels such as {shown(min(twins))} with another Unicode "
            "spelling of the same text (--exact-labels keeps them apart)."
        )
        names = [twins.get(name, name) for name in names]
    folded: dict[str, str] = {}
    for name in names:
        other = folded.setdefault(unicodedata.normalize("NFKC", name).strip(" .").casefold(), name)
        if other != name:
            notes.append(f"Labels as alike as {shown(other)} and {shown(name)} are separate nodes.")
            break
    if broken := next((name for name in names if "\n" in name), None):
        notes.append(f"The quoted label {shown(broken)} runs over several lines.")
    return names


def declared_labels(comments: Sequence[str]) -> list[np.ndarray]:
    """Give the row labels, and any column labels, that `write_graph` left in comments."""
    sides: dict[str, list[object]] = {}
    for found in filter(None, map(_DECLARED.match, comments)):
        with parsing("list of labels"):
            sides.setdefault(found[1], []).extend(json.loads(found[2]))
    return [as_labels(side) for side in sides.values()]


def positions(found: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Give the place of each found label among `labels`, comparing as text; -1 if absent."""
    place = {str(label): number for number, label in enumerate(labels.tolist())}
    return np.array([place.get(str(label), -1) for label in found.tolist()], dtype=np.int64)


def _split(numbers: np.ndarray, columns: Sequence[Sized]) -> list[np.ndarray]:
    return np.split(numbers, np.cumsum([len(column) for column in columns[:-1]], dtype=np.int64))


def _encode(column: pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    # Every chunk's dictionary is the final one.
    chunks = pc.dictionary_encode(column).chunks
    return np.concatenate([chunk.indices.to_numpy() for chunk in chunks]), chunks[-1].dictionary


def _whole_floats(
    columns: Sequence[pa.ChunkedArray], integers: list[np.ndarray | None], notes: list[str]
) -> list[np.ndarray | None]:
    """Read NumPy's ``7.000…e+00`` and R's ``1e+05``, and ``7.0`` beside a column of ``7``."""
    whole = r"(0|-?[1-9]\d{0,14})"
    from_numpy = r"-?\d\.\d{18}e\+(0\d|1[0-4])"
    from_r = r"-?[1-9](\.\d*[1-9])?e\+(0[5-9]|1[0-4])"
    spelling = f"^({whole}|{from_numpy}|{from_r})$"
    if any(values is not None for values in integers[:2]):
        spelling += rf"|^{whole}\.0+$|^-?\d(\.\d+)?[eE]\+?(0?\d|1[0-4])$"
    result = []
    for column, values in zip(columns, integers, strict=True):
        if values is None:
            if not pa.types.is_string(column.type) or not re.match(spelling, column[0].as_py()):
                return integers
            if not pc.all(pc.match_substring_regex(column, spelling)).as_py():
                return integers
            floats = pc.cast(column, pa.float64()).to_numpy()
            values = floats.astype(np.int64)
            if (values != floats).any():
                return integers
        result.append(values)
    notes.append(
        "Read ids such as 7.0 or 1e+05 as whole numbers (--exact-labels keeps them as text)."
    )
    return [*result]


def _number_integers(columns: list[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
    low = min(int(column.min()) for column in columns)
    high = max(int(column.max()) for column in columns)
    if low < 0 or high > 4 * sum(map(len, columns)):
        codes, distinct = _encode(pa.chunked_array(columns))
        labels, rank = np.unique(distinct.to_numpy(), return_inverse=True)
        return _split(rank[codes], columns), labels
    # Small ids index a table directly, several times faster than hashing them.
    present = np.zeros(high + 1, dtype=bool)
    for column in columns:
        present[column] = True
    labels = np.flatnonzero(present)
    if len(labels) == len(present):
        return columns, labels
    number: np.ndarray = np.cumsum(present, dtype=np.int32 if high < 2**31 else np.int64) - 1
    return [number[column] for column in columns], labels
