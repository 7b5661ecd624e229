"""Check the structure of a MATLAB v5 file before SciPy parses it.

SciPy trusts the type codes and dimensions in the file: one damaged byte can crash the process.
"""

import math
import struct
import zlib

from splr_dist.errors import InputError
from splr_dist.formats.options import ReadOptions

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800


def check_variables(data: bytes, options: ReadOptions) -> None:
    """Check that every variable is whole and well formed, and within the size limit."""
    if len(data) <= _HEADER_BYTES:
        raise InputError("the MATLAB file is cut short: it ends before its first variable.")
    order = "<" if data[126:128] == b"IM" else ">"
    position, unpacked = _HEADER_BYTES, 0
    while position < len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        start, position = position, position + 8 + size
        if (missing := position - len(data)) > 0:
            raise InputError(f"the MATLAB file is cut short by {missing:,} bytes or more.")
        content = memoryview(data)[start:]
        if kind == _COMPRESSED:
            packed = data[start + 8 : position]
            _, claimed = struct.unpack(order + "II", zlib.decompressobj().decompress(packed, 8))
            unpacked += claimed
            options.check_limit("max_unpacked_bytes", unpacked)
            # The slack lets zlib reach the checksum at the end.
            content = memoryview(zlib.decompressobj().decompress(packed, claimed + 1024))
        _Cursor(content, order).skip_matrix()


class _Cursor:
    """Steps through the elements in SciPy's order, raising ValueError where they are wrong."""

    def __init__(self, content: memoryview, order: str) -> None:
        self.content, self.order, self.position = content, order, 0

    def tag(self) -> tuple[int, int]:
        first, second = struct.unpack_from(self.order + "II", self.content, self.position)
        self.position += 8
        return first, second

    def element(self) -> memoryview:
        kind, size = self.tag()
        start = self.position
        if kind >> 16:  # Up to four bytes of data share the tag.
            kind, size, start = kind & 0xFFFF, kind >> 16, start - 4
        else:
            self.position += size + -size % 8
        if kind not in _DATA_TYPES or start + size > len(self.content):
            raise ValueError("an element has an impossible type or size")
        return self.content[start : start + size]

    def integers(self) -> tuple[int, ...]:
        data = self.element()
        return struct.unpack(f"{self.order}{len(data) // 4}i", data)

    def skip_matrix(self) -> None:
        kind, size = self.tag()
        if kind != _MATRIX:
            raise ValueError("an array is missing")
        if size:
            self.tag()
            flags, _ = self.tag()
            for _ in range(self.skip_fields(flags & 0xFF, bool(flags & _COMPLEX_FLAG))):
                self.skip_matrix()

    def skip_fields(self, kind: int, imaginary: bool) -> int:
        """Skip an array's own elements, and give the number of arrays inside it."""
        if kind == _OPAQUE:
            self.skip(3)
            return 1
        shape = self.integers()
        count = math.prod(shape)
        if len(shape) < 2 or min(shape) < 0 or (kind != _SPARSE and count > len(self.content)):
            raise ValueError("an array has impossible dimensions")
        self.skip(1 + (kind == _OBJECT))
        if kind in (_STRUCT, _OBJECT):
            (name_length,) = self.integers()
            return count * (len(self.element()) // name_length)
        if kind in (_CELL, _FUNCTION):
            return count if kind == _CELL else 1
        self.skip(1 if kind == _CHAR else (3 if kind == _SPARSE else 1) + imaginary)
        return 0

    def skip(self, elements: int) -> None:
        for _ in range(elements):
            self.element()
