"""Rendering the templates of this folder. A page extends ``base.html.j2``."""

import base64
import hashlib
from functools import cache
from typing import Any

import jinja2

from splr_dist import __version__
from splr_dist.wording import counted, percent


def render(template: str, script: str = "", **values: Any) -> str:
    """Fill in a template. Every value is escaped, and the text can always be encoded as UTF-8.

    ``script`` is the only code that the page may run. It is not escaped, so it holds no data.
    """
    page = _environment().get_template(template).render(values, script=script)
    # A name from the file system can hold bytes that are no characters.
    return page.encode(errors="backslashreplace").decode()


def duration(seconds: float) -> str:
    """Write a time in a unit that suits it.

    >>> duration(3.14), duration(600)
    ('3.1 s', '10.0 min')
    """
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.1f} s"


def _sha256(text: str) -> str:
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("splr_dist.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["version"] = __version__
    environment.filters |= {
        "whole": "{:,.0f}".format,
        "percent": percent,
        "counted": counted,
        "duration": duration,
        "sha256": _sha256,
    }
    return environment
