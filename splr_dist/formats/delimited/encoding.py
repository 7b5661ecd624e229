"""Text in any encoding and with any line ends, as UTF-8 with line feeds."""

import codecs
import re

from splr_dist.errors import InputError
from splr_dist.formats.options import ReadOptions

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like in Windows-1252: rare symbols, or accents three in a row.
_NOT_WESTERN = re.compile(
    "[^\0-\x7fÀ-ÖØ-öø-ÿŠšŽžŒœ‘’“”–—…€£°ºªµ·´«»©®\xa0]|[^\0-\x7f]{3}|[a-z][ŠŽŒ]"
)
_QUOTED_OR_RETURN = re.compile(rb'((?<![^\n,;\t])"(?:[^"]|"")*+")|\r\n?')


def decode(data: bytes, options: ReadOptions, notes: list[str], lines_above: int = 0) -> bytes:
    """Give the text as UTF-8 without a byte-order mark, with ``\\n`` between lines."""
    encoding = options.encoding or _marked_encoding(data)
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise InputError(
                f"the text is not valid {encoding}: it is cut short, or needs another --encoding."
            ) from None
        notes.append(f"Decoded the text as {encoding}.")
    if b"\0" in data:
        line = lines_above + line_number(data, data.index(0))
        raise InputError(
            f"line {line} holds a NUL byte, so the file is damaged "
            "or in a binary format that is not supported."
        )
    if not data.isascii():
        data = _as_utf8(data.removeprefix(codecs.BOM_UTF8), notes, lines_above)
    data = _with_line_feeds(data.removesuffix(b"\x1a"))
    # Joining files leaves their byte-order marks at the starts of lines.
    if b"\xef" in data:
        data = data.replace(b"\n" + codecs.BOM_UTF8, b"\n")
    _check_line_length(data, options)
    return data


def line_number(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) > 1 and 20 * low.count(0) < len(low):
            return encoding
    return None


def _as_utf8(data: bytes, notes: list[str], lines_above: int) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line, cut = lines_above + line_number(data, error.start), error.end == len(data)
    else:
        return data
    text = data.decode("cp1252", errors="replace")
    if cut or _NOT_WESTERN.search(text) or not data.decode(errors="ignore").isascii():
        raise InputError(
            f"line {line} is not valid UTF-8, and the text does not look like Windows-1252 "
            "either; give its --encoding (such as cp1250, cp1251 or shift_jis) or mend the line."
        )
    notes.append("The text is not UTF-8; read it as Windows-1252 (--encoding overrides this).")
    return text.encode()


def _with_line_feeds(data: bytes) -> bytes:
    if b"\r" not in data:
        return data
    if b'"' in data and 0 <= data.find(b"\n") < data.find(b"\r"):
        # Where lines end in line feeds, a carriage return between quotes is part of a label.
        return _QUOTED_OR_RETURN.sub(lambda found: found[1] or b"\n", data)
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _check_line_length(data: bytes, options: ReadOptions) -> None:
    start = 0
    while len(data) - start > options.max_line_bytes:
        end = data.rfind(b"\n", start, start + options.max_line_bytes + 1)
        if end < 0:
            end = data.find(b"\n", start)
            options.check_limit("max_line_bytes", (len(data) if end < 0 else end) - start)
        start = end + 1
