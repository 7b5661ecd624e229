"""Tell a file's format from its content, and recognise files that hold no graph."""

import re
from pathlib import PurePosixPath

from splr_dist.errors import InputError
from splr_dist.formats.errors import NotAGraphError
from splr_dist.formats.options import ReadOptions
from splr_dist.formats.source import WORKBOOK, is_document
from splr_dist.formats.text import decode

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
_COMMENTS = rb"(?:\s*+[#%][^\n]*+)*+\s*+"
_TEXT = {
    "mtx": rb"(?i)\s*+[%#]*[ \t]*Matrix ?Market\s+(matrix|vector|coordinate)",
    "pajek": rb"(?i)" + _COMMENTS + rb"\*(vertices|network)\b",
    "gml": _COMMENTS + rb'(?:\w++\s++(?:"[^"]*+"|[\d.]++)\s++){0,9}graph\s*+\[',
}
_GRAPH_SUFFIX = re.compile(
    r"\.(mat|np[yz]|parquet|mtx|[ct]sv|edges|edgelist|el|gml|graphml|net)", re.IGNORECASE
)
_FILLER = frozenset(
    b"the of and is are was to in for this that with from by not it these here no see".split()
)


def detect(data: bytes, name: str, options: ReadOptions, notes: list[str]) -> tuple[str, bytes]:
    """Give the format, or "table" for other text, and the content, decoded if it is text."""
    stated = None if options.format in ("edges", "adjacency") else options.format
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
    if (
        re.match(rb"<\?xml[^>]*encoding", data)
        and b"<graphml" in data[:_HEAD]
        and not options.encoding
    ):
        return "graphml", data
    text = decode(data, options, notes)
    head = text[:_HEAD]
    if stated == "graphml" or (re.match(rb"\s*<", head) and b"<graphml" in head):
        # The declared encoding is no longer the text's.
        return "graphml", re.sub(rb"\A\s*<\?xml[^>]*>", b"", text)
    for kind, mark in _TEXT.items():
        if stated == kind or (stated is None and re.match(mark, head)):
            return kind, text
    if options.format is None:
        if suffix == ".mtx" and re.match(_COMMENTS + rb"(\d+)[ \t]+\1[ \t]+\d+[ \t]*\n", head):
            return "mtx", text
        _refuse_other_text(head, name, refusal)
        if suffix in (".mat", ".npz", ".npy", ".parquet") and b"\n" not in head.strip():
            raise InputError(f"this is one line of text, and not a {suffix} file.")
    return "table", text


def _refuse_other_text(head: bytes, name: str, refusal: type[InputError]) -> None:
    override = "--format edges reads it anyway"
    if re.match(rb"(?i)\s*<(\?xml|!doctype|!--|html|head|body|gexf|svg)", head):
        page = name.lower().endswith((".html", ".htm", ".svg"))
        kind = NotAGraphError if page and b"<graph" not in head else InputError
        raise kind("this is HTML, or XML other than a whole GraphML file.")
    if re.match(rb'\s*(\{\s*["}]|\[\s*[\[{])', head):
        kind = InputError if re.search(rb'"(links|edges|nodes)"|\A\s*\[', head) else refusal
        raise kind("this is JSON, which is not read; save the graph as CSV or GraphML.")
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
