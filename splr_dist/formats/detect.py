"""Tell a file's format from its content, and recognise files that hold no graph."""

import os
import re
from pathlib import PurePosixPath

from splr_dist.errors import InputError
from splr_dist.formats.delimited.encoding import decode
from splr_dist.formats.errors import NotAGraphError
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.source import WORKBOOK, is_document, is_leftover, is_url, load, locate
from splr_dist.formats.workbook import sheet_as_text

_HEAD = 2**16
_BINARY = {
    "mat": rb"MATLAB \d\.\d MAT-file|\x89HDF\r\n|.{124}(\0\x01IM|\x01\0MI)",
    "npz": rb"PK\x03\x04",
    "npy": rb"\x93NUMPY",
    "parquet": rb"PAR1[\0-\x08\x15]",
}
_UNSUPPORTED = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is never loaded; save the graph as .npz or .csv",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "packed with zstd, 7z or rar; unpack it first",
    rb"\xd0\xcf\x11\xe0": "an old Office file; save the sheet as CSV",
    rb"version https://git-lfs": "a Git LFS pointer and not the data; run git lfs pull",
}
_MEDIA = rb"%PDF-|\x89PNG|\xff\xd8\xff|GIF8[79]a|\0\0\0\x01Bud1|\0\x05\x16\x07|b0VIM "
_XML = rb"<(graphml|gexf)\b"
_COMMENTS = rb"(?:\s*+[#%][^\n]*+)*+\s*+"
_TEXT = {
    "mtx": rb"(?i)\s*+[%#]*[ \t]*Matrix ?Market\s+(matrix|vector|coordinate)",
    "pajek": rb"(?i)" + _COMMENTS + rb"\*(vertices|network)\b",
    "gml": _COMMENTS + rb'(?:\w++\s++(?:"[^"]*+"|[\d.]++)\s++){0,9}graph\s*+\[',
    "dimacs": rb"(?:\s*+c(?:[ \t][^\n]*+)?\n)*+\s*+p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+[ \t]*\n"
    rb"\s*[acen]\s",
    "json": rb'(?s)\s*+(\[\s*+[\[{]|\{(?=\s*").*"(links|edges|nodes|target|dst)"\s*+:)',
}
_GRAPH_SUFFIX = re.compile(
    r"\.(mat|np[yz]|parquet|mtx|[ct]sv|edges|edgelist|el|gml|graphml|gexf|net)", re.IGNORECASE
)
_FILLER = frozenset(
    b"the of and is are was to in for this that with from by not it these here no see".split()
)


def open_content(
    name: str, options: ReadOptions, notes: list[str], sheet: str = "edges"
) -> tuple[str, bytes]:
    """Give a file's format and its unpacked content. Of several sheets, `sheet` is the default."""
    if options.format is None and is_leftover(name) and (is_url(name) or os.path.lexists(name)):
        raise NotAGraphError("an editor or the system left this file; --format reads it anyway.")
    data, inner = load(name, options, notes)
    kind, data = detect(data, inner, options, notes)
    if options.variable is not None and kind not in ("mat", "npz"):
        raise InputError("--variable was given, but this is not a .mat or .npz file.")
    if kind == "xlsx":
        return "table", sheet_as_text(data, options, notes, sheet)
    if options.sheet is not None:
        raise InputError("--sheet was given, but this is not an .xlsx workbook.")
    return kind, data


def detect(data: bytes, name: str, options: ReadOptions, notes: list[str]) -> tuple[str, bytes]:
    """Give the format, or "table" for other text, and the content, decoded if it is text."""
    stated = None if options.format in ("edges", "adjacency", "adjlist") else options.format
    suffix = PurePosixPath(name).suffix.lower()
    # Under a graph's extension, other content means a failed download or export.
    refusal = InputError if _GRAPH_SUFFIX.fullmatch(suffix) else NotAGraphError
    if data.startswith(b"PK\x03\x04") and WORKBOOK.encode() in data:
        return "xlsx", data
    for kind, mark in _BINARY.items():
        if stated == kind or (stated is None and re.match(mark, data, re.DOTALL)):
            return kind, data
    if suffix == ".mat" and stated is None and b"\0\0" in data[:4] and data[:2] != b"\xff\xfe":
        return "mat", data
    for mark, what in _UNSUPPORTED.items():
        if re.match(mark, data):
            raise InputError(f"this is {what}.")
    if re.match(_MEDIA, data):
        raise refusal("this is a document, a picture or a system file, and not a graph.")
    xml = re.match(rb"<\?xml[^>]*encoding", data) and re.search(_XML, data[:_HEAD])
    if xml and not options.encoding:
        return xml[1].decode(), data
    text = decode(data, options, notes)
    head = text[:_HEAD]
    xml = re.match(rb"\s*<", head) and re.search(_XML, head)
    if xml or stated in ("graphml", "gexf"):
        # The declared encoding is no longer the text's.
        return xml[1].decode() if xml else str(stated), re.sub(rb"\A\s*<\?xml[^>]*>", b"", text)
    if stated == "metis" or (options.format is None and suffix == ".metis"):
        return "metis", text
    for kind, mark in _TEXT.items():
        if stated == kind or (
            stated is None and re.match(mark, head) and not (kind == "json" and options.format)
        ):
            return kind, text
    if options.format is None:
        if suffix == ".mtx" and re.match(_COMMENTS + rb"(\d+)[ \t]+\1[ \t]+\d+[ \t]*\n", head):
            return "mtx", text
        _refuse_other_text(head, name, refusal)
        if suffix in (".mat", ".npz", ".npy", ".parquet") and b"\n" not in head.strip():
            raise InputError(f"this is one line of text, and not a {suffix} file.")
        if suffix == ".adjlist":
            return "adjlist", text
    return "table", text


def is_zarr(folder: str) -> bool:
    filesystem, path = locate(folder)
    exists = os.path.exists if filesystem is None else filesystem.exists
    return any(exists(f"{path}/{name}") for name in ("zarr.json", ".zarray", ".zgroup"))


def _refuse_other_text(head: bytes, name: str, refusal: type[InputError]) -> None:
    override = "--format edges reads it anyway"
    if re.match(rb"(?i)\s*<(\?xml|!doctype|!--|html|head|body|svg)", head):
        page = name.lower().endswith((".html", ".htm", ".svg"))
        kind = NotAGraphError if page and b"<graph" not in head else InputError
        raise kind("this is HTML, or XML other than a whole GraphML or GEXF file.")
    if re.match(rb'\s*\{\s*["}]', head):
        raise refusal("this is JSON with no nodes and links; save the graph as node-link JSON.")
    if re.match(rb"(?i)\s*dl\s+n\s*=|\s*(strict\s+)?(di)?graph\b[^\n]*\{|nodedef>", head):
        raise InputError("UCINET, DOT and GDF files are not read; save it as CSV or GraphML.")
    if re.match(rb"(?i)# splr-dist edges:|\W*source\W+target\b", head):
        return
    lines = [line for line in head.split(b"\n")[:200] if line.strip()[:1] not in b"#%"]
    numbered = lines and all(re.match(rb"\s*\d+[\s,;]+\d+", line) for line in lines)
    if is_document(name) and not numbered:
        raise NotAGraphError(f"its name is that of a document, and not a graph; {override}.")
    words = [word.strip(b".,:;").lower() for line in lines for word in line.split()]
    regular = len(lines) > 1 and any(
        2 * sum(line.count(mark) == lines[-1].count(mark) > 0 for line in lines) > len(lines) + 1
        or all(line.count(mark) == lines[0].count(mark) > 0 for line in lines)
        for mark in (b",", b";", b"\t", b"|")
    )
    edges = sum(bool(re.fullmatch(rb"\s*\S+\s+\S+(\s+[\d.eE+-]+)*\s*", line)) for line in lines)
    wordy = 8 * sum(word in _FILLER for word in words) >= len(words) > 0
    if wordy and not regular and 2 * edges < len(lines):
        raise refusal(f"this is prose, and not a graph; {override}.")
