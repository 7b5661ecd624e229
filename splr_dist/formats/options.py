"""How to read a graph file: an override for every guess, and the limits."""

from dataclasses import dataclass

from splr_dist.errors import InputError
from splr_dist.options import check_types, option

FORMATS = (
    *("edges", "adjacency", "adjlist", "parquet", "mtx", "mat", "npz", "npy"),
    *("gml", "graphml", "gexf", "json", "pajek", "metis", "dimacs"),
)
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}
_UNITS = {
    "max_nodes": "nodes",
    "max_edges": "rows or entries",
    "max_line_bytes": "bytes on one line",
    "max_unpacked_bytes": "unpacked bytes",
}


@dataclass(frozen=True)
class ReadOptions:
    """Options of `read_graph`. None leaves the choice to the file's content."""

    format: str | None = option(None, "The file's format, if not what it looks like.", FORMATS)
    member: str | None = option(None, "The file to read inside a zip or tar archive.")
    variable: str | None = option(None, "The matrix to read from a .mat, .npz or zarr.")
    sheet: str | None = option(None, "The sheet to read from an .xlsx workbook.")
    encoding: str | None = option(None, "The text encoding, such as utf-8, cp1250 or shift_jis.")
    separator: str | None = option(None, "comma, semicolon, tab, space, pipe or one character.")
    decimal: str | None = option(None, "The decimal mark of the weights.", ("point", "comma"))
    skip_lines: int | None = option(None, "Lines to skip before the header or the first row.")
    header: bool | None = option(None, "Whether the first row names the columns.")
    comments: bool | None = option(None, "Whether a line that starts with # or % is a comment.")
    exact_labels: bool = option(
        False, "Repair no label: keep '=x, and both spellings of an accent."
    )
    source_column: str | None = option(None, "Name or number (from 1) of the source column.")
    target_column: str | None = option(None, "Name or number (from 1) of the target column.")
    weight_column: str | None = option(None, "Name or number of the weight column or attribute.")
    weighted: bool | None = option(None, "Keep the file's weights, or read every edge as 1.")
    directed: bool | None = option(None, "Keep the direction of edges, or merge both directions.")
    bipartite: bool | None = option(None, "Whether sources and targets are separate node sets.")
    merge: str = option(
        "max", "The weight of a pair that is listed more than once.", ("max", "min", "sum", "mean")
    )
    check_counts: bool = option(True, "Refuse a file with other counts than its header promises.")
    max_nodes: int = option(100_000_000, "Refuse a graph with more nodes.")
    max_edges: int = option(1_000_000_000, "Refuse a file with more rows or matrix entries.")
    max_line_bytes: int = option(2**26, "Refuse a text file with a longer line.")
    max_unpacked_bytes: int = option(2**32, "Refuse a file that is larger once unpacked.")

    # See `InOrder`.
    in_order = False

    def __post_init__(self) -> None:
        for name in ("source_column", "target_column", "weight_column"):
            if type(number := getattr(self, name)) is int:
                object.__setattr__(self, name, str(number))
        check_types(self)
        for name in _UNITS:
            if getattr(self, name) < 1:
                raise InputError(f"{name} must be at least 1, not {getattr(self, name)}.")
        if self.skip_lines is not None and self.skip_lines < 0:
            raise InputError(f"skip_lines must be at least 0, not {self.skip_lines}.")
        if self.weight_column is not None and self.weighted is False:
            raise InputError("--weight-column contradicts --no-weighted; give only one of them.")
        if self.directed and self.bipartite:
            raise InputError("--directed contradicts --bipartite; give only one of them.")
        if self.separator is not None:
            mark = SEPARATORS.get(self.separator, self.separator)
            if len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0':
                raise InputError(
                    "separator must be comma, semicolon, tab, space, pipe or one ASCII "
                    f"character, not {self.separator!r}."
                )
            object.__setattr__(self, "separator", mark)
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(f"{self.encoding!r} is not a known text encoding.") from None

    def check_limit(self, limit: str, count: int) -> None:
        """Refuse a count beyond the limit of that name."""
        if count > (allowed := getattr(self, limit)):
            raise InputError(
                f"{count:,} {_UNITS[limit]} exceed the limit of {allowed:,}; "
                f"raise --{limit.replace('_', '-')} if that is intended."
            )

    def check_shape(self, rows: int, cols: int) -> None:
        """Refuse a matrix with too many nodes, before anything of that length is allocated."""
        self.check_limit("max_nodes", rows if rows == cols else rows + cols)


class InOrder(ReadOptions):
    """Options under which a list of edges is directed, unless its source says otherwise."""

    in_order = True


def direction_note(directed: bool) -> str:
    """Say how edges were read whose source does not state their direction."""
    if directed:
        return "Read each edge from its source to its target (--no-directed overrides this)."
    return "Read the edges as undirected (--directed overrides this)."
