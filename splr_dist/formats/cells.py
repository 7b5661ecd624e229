"""Labels as CSV cells: inert in a spreadsheet, and unchanged when read back."""

import re
from collections.abc import Sequence

_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")
_NEGATIVE = re.compile(r"-(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
# Spreadsheets split on semicolons in many locales; # and % would start a comment.
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|\A[\s#%*<\[{\ufeff]|\s\Z|\A\Z')


def is_formula(label: str) -> bool:
    """Whether a spreadsheet would evaluate the label, once any leading apostrophes are gone."""
    return bool(_FORMULA.match(label)) and not _NEGATIVE.fullmatch(label)


def escape(label: str) -> str:
    """Put an apostrophe before a formula. One that has some gets one more, so this inverts."""
    return "'" + label if is_formula(label) else label


def unescape(labels: Sequence[str]) -> list[str] | None:
    """Undo `escape`, or give None if these labels have not been through it."""
    formulas = [label for label in labels if is_formula(label)]
    if not formulas or not all(f[0] == "'" and is_formula(f[1:]) for f in formulas):
        return None
    return [label[1:] if is_formula(label) else label for label in labels]


def quote(cell: str) -> str:
    """Quote a cell that a reader would otherwise split, trim or skip."""
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
