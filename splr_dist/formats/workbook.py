"""Excel workbooks. A sheet becomes text, so that titles, headers and matrices have one rule."""

import io
import zipfile
from typing import Any

from splr_dist.errors import InputError
from splr_dist.formats.cells import quote
from splr_dist.formats.errors import listed, parsing, shown
from splr_dist.formats.options import ReadOptions
from splr_dist.process_state import warning_filter


def sheet_as_text(data: bytes, options: ReadOptions, notes: list[str], about: str) -> bytes:
    """Give a sheet as CSV: the chosen one, the only filled one, or the one named `about`."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "a workbook needs openpyxl: pip install 'splr-dist[excel]', or save the sheet as CSV."
        ) from None
    # It warns about styles and extensions, which do not change the cells.
    with parsing("workbook"), warning_filter("ignore", UserWarning):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            options.check_limit("max_unpacked_bytes", sum(e.file_size for e in archive.infolist()))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            # Other programs record wrong sizes, which would cut the rows short.
            sheet.reset_dimensions()
        filled = [sheet.title for sheet in book.worksheets if any(map(_cells, sheet.values))]
        name = _choose(filled, options.sheet, about)
        rows = [_cells(row) for row in book[name].values]
    notes.append(f"Read the sheet {shown(name)} (--sheet overrides this).")
    margin = min(next(i for i, cell in enumerate(row) if cell) for row in rows if row)
    width = max(map(len, rows))
    lines = (",".join((row + [""] * width)[margin:width]) + "\n" for row in rows)
    return ("sep=,\n" + "".join(lines)).encode()


def _choose(filled: list[str], wanted: str | None, about: str) -> str:
    if not filled:
        raise InputError("the workbook is empty.")
    named = [name for name in filled if name.casefold() == (wanted or about).casefold()]
    found = named or ([] if wanted else filled)
    if len(found) != 1:
        raise InputError(f"the workbook has the sheets {listed(filled)}; choose one with --sheet.")
    return found[0]


def _cells(row: tuple[Any, ...]) -> list[str]:
    """Write the cells up to the last filled one. Excel holds every number as a float."""
    values = (int(v) if isinstance(v, float) and v.is_integer() else v for v in row)
    texts = ("" if value is None else str(value).strip() for value in values)
    cells = [text and quote(text) for text in texts]
    while cells and not cells[-1]:
        cells.pop()
    return cells
