"""A result's summary as a notebook shows it. It takes the notebook's own font and colours."""

from collections.abc import Iterable, Mapping
from html import escape

_LEFT = 'style="text-align: left"'


def card(title: str, facts: Mapping[str, str], warnings: Iterable[str] = ()) -> str:
    """Give an HTML table of named facts. All of it stays text, even to a typesetter of formulas.

    >>> "<td>" in card("<td>", {"<td>": "<td>"}, ["<td>"])
    False
    """
    rows = "".join(
        f"<tr><th {_LEFT}>{escape(name)}</th><td {_LEFT}>{escape(text)}</td></tr>"
        for name, text in [*facts.items(), *(("warning", text) for text in warnings)]
    )
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<caption {_LEFT}><b>{escape(title)}</b></caption>{rows}</table>"
    )
