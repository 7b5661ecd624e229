"""The bytes of a path or URL, with any compression or zip taken off."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO, Any

from splr_dist.errors import InputError
from splr_dist.formats.errors import NotAGraphError, listed, parsing, shown
from splr_dist.formats.options import ReadOptions

WORKBOOK = "xl/workbook.xml"
_URL = re.compile(r"[A-Za-z][\w+.-]+(://|::.*://)")
_COMPRESSIONS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_LEFTOVER = re.compile(
    r"\.ds_store|thumbs\.db|desktop\.ini|\.git\w+|(\._|~\$|\.~lock\.|\.#).*|#.*#"
    r"|.*(~|\.sw[a-p])|\.[0-9a-f]{32}\.partial",
    re.IGNORECASE,
)
_DOCUMENT = re.compile(
    r"(.*[_. -])?readme([_. -].*)?|(licen[cs]e|copying|changelog)(\.txt)?"
    r"|.*\.(md|rst|pdf|docx?|bib|cff|png|jpe?g|py|sh|ipynb|toml|ya?ml|md5|sha256)",
    re.IGNORECASE,
)
# What KONECT packs beside the edge list.
_SIDECAR = re.compile(r"(meta|ent|rel)\..*")
_MAX_LAYERS = 4
_KEPT_UNMEASURED = 2**28


def is_url(name: str) -> bool:
    return bool(_URL.match(name))


def is_leftover(name: str) -> bool:
    """Whether an editor or a file manager leaves files of this name behind."""
    return bool(_LEFTOVER.fullmatch(PurePosixPath(name).name))


def is_document(name: str) -> bool:
    """Whether the name is that of a README, a script or the like."""
    return bool(_DOCUMENT.fullmatch(PurePosixPath(name).name))


def locate(name: str) -> tuple[Any, str]:
    """Give a URL's filesystem and its path there; the filesystem of a local file is None."""
    if not is_url(name):
        return None, os.path.expanduser(name)
    import fsspec
    from fsspec.implementations.local import LocalFileSystem

    try:
        filesystem, path = fsspec.core.url_to_fs(name)
    except (ImportError, ValueError, OSError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot open {name}: {str(error).rstrip('.')}.") from error
    return (None if isinstance(filesystem, LocalFileSystem) else filesystem), path


def is_folder(name: str) -> bool:
    filesystem, path = locate(name)
    if filesystem is None:
        return os.path.isdir(path)
    # To fsspec, every web page with links is a folder.
    with _reaching():
        return not re.match("https?://", name) and filesystem.isdir(path)


def is_archive(start: bytes) -> bool:
    """Whether the first bytes are those of a zip, a tar or a compressed file."""
    return start[:4] == b"PK\x03\x04" or start[257:262] == b"ustar" or bool(_compression(start))


def _compression(start: bytes) -> str | None:
    return next((kind for kind, (mark, _) in _COMPRESSIONS.items() if re.match(mark, start)), None)


@contextmanager
def unpacked(name: str) -> Iterator[IO[bytes]]:
    """Open a file that can be read twice, and take off its compression as it is read."""
    filesystem, path = locate(name)
    with _reaching():
        file = open(path, "rb") if filesystem is None else filesystem.open(path, "rb")  # noqa: SIM115
    with file:
        with _reaching():
            kind = _compression(file.read(16))
            file.seek(0)
        try:
            yield _COMPRESSIONS[kind][1](file) if kind else file
        except (OSError, EOFError, lzma.LZMAError, zlib.error):
            with parsing(f"{kind} file") if kind else _reaching():
                raise


def load(name: str, options: ReadOptions, notes: list[str]) -> tuple[bytes, str]:
    """Give the unpacked content, and the name of the innermost file."""
    filesystem, path = locate(name)
    member = options.member
    if filesystem is None and member is None and not os.path.exists(path):
        inside = re.fullmatch(r"(.*?\.zip)[/\\](.+)", path, re.IGNORECASE)
        if inside and os.path.isfile(inside[1]):
            path, member = inside.groups()
    data = _fetch(filesystem, path, options)
    for _ in range(_MAX_LAYERS):
        if not data:
            raise InputError("the file is empty.")
        if kind := _compression(data):
            with parsing(f"{kind} file"), _COMPRESSIONS[kind][1](io.BytesIO(data)) as stream:
                data = _drain(stream, options, rewind=True)
            path = re.sub(r"\.(gz|bz2|xz)$", "", path, flags=re.IGNORECASE)
        elif data[:4] in (b"PK\x03\x04", b"PK\x05\x06") and not _is_one_file(data, member):
            data, path = _unzip(data, member, options)
            notes.append(f"Read {shown(path)} from the zip.")
            member = None
        elif data[257:263] in (b"ustar\0", b"ustar "):
            data, path = _untar(data, member, options)
            notes.append(f"Read {shown(path)} from the tar archive.")
            member = None
        elif member is not None:
            raise InputError("--member was given, but this is not a zip.")
        else:
            return data, path
    raise InputError(f"the file is packed {_MAX_LAYERS} or more times over; unpack it first.")


def _fetch(filesystem: Any, path: str, options: ReadOptions) -> bytes:
    with _reaching():
        if filesystem is not None:
            with filesystem.open(path, "rb") as stream:
                return _drain(stream, options)
        if os.path.isdir(path):
            raise NotAGraphError("this is a folder, not a graph file.")
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            options.check_limit("max_unpacked_bytes", size)
            # A pipe has no size.
            return file.read() if size else _drain(file, options)


@contextmanager
def _reaching() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except FileNotFoundError as error:
        raise InputError("the file does not exist.") from error
    except Exception as error:  # Each fsspec backend has exceptions of its own.
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"the file cannot be opened ({reason}).") from error


def _drain(stream: IO[bytes], options: ReadOptions, rewind: bool = False) -> bytes:
    """Read a stream of unknown length, stopping as soon as a limit is passed.

    With `rewind`, a long stream is measured before it is kept, so a refusal takes little memory.
    """
    content, size, line = io.BytesIO(), 0, 0
    text = None
    while piece := stream.read(min(2**22, options.max_unpacked_bytes + 1)):
        size += len(piece)
        options.check_limit("max_unpacked_bytes", size)
        if size <= _KEPT_UNMEASURED or not rewind:
            content.write(piece)
        if text is None:
            # A run of one byte is how small archives unpack to gigabytes.
            text = piece[:1024].isascii() and (b"\0" not in piece[:1024] or not any(piece[:1024]))
            text = text and not piece.startswith(b"MATLAB")
        if text:
            end = max(piece.rfind(b"\n"), piece.rfind(b"\r"))
            line = line + len(piece) if end < 0 else len(piece) - end - 1
            options.check_limit("max_line_bytes", line)
    if content.tell() < size:
        stream.seek(content.tell())
        shutil.copyfileobj(stream, content)
    return content.getvalue()


def _is_one_file(data: bytes, member: str | None) -> bool:
    """Whether a zip is a workbook or an .npz file, and not an archive."""
    with parsing("zip or .npz file"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
    arrays = member is None and bool(names) and all(name.endswith(".npy") for name in names)
    return arrays or WORKBOOK in names


def _unzip(data: bytes, member: str | None, options: ReadOptions) -> tuple[bytes, str]:
    with parsing("zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
        if "META-INF/manifest.xml" in names:
            raise InputError("this is an OpenDocument workbook; save the sheet as .xlsx or CSV.")
        if "[Content_Types].xml" in names:
            raise NotAGraphError("this is an office document, not a graph file.")
        entry = archive.getinfo(_choose(names, member))
        if entry.flag_bits & 1:
            raise InputError("the zip is protected by a password; unpack it first.")
        options.check_limit("max_unpacked_bytes", entry.file_size)
        with archive.open(entry) as stream:
            return _drain(stream, options), entry.filename


def _untar(data: bytes, member: str | None, options: ReadOptions) -> tuple[bytes, str]:
    import tarfile

    with parsing("tar archive"), tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        entry = archive.getmember(_choose([e.name for e in archive if e.isfile()], member))
        options.check_limit("max_unpacked_bytes", entry.size)
        stream = archive.extractfile(entry)
        return (stream.read() if stream else b""), entry.name


def _choose(names: list[str], member: str | None) -> str:
    """Pick the named member, by path, name or stem, or else the only one that could be a graph."""
    graphs = [
        name
        for name in names
        if not (is_leftover(name) or is_document(name))
        and not _SIDECAR.fullmatch(PurePosixPath(name).name)
    ]
    if member in names:
        return member
    if member is not None:
        paths = map(PurePosixPath, names)
        found = [n for n, p in zip(names, paths, strict=True) if member in (p.name, p.stem)]
        if not found:
            raise InputError(f"the archive has no {shown(member)}; it holds {listed(graphs)}.")
        graphs = found
    if not graphs:
        raise NotAGraphError("the archive holds no graph file.")
    if len(graphs) > 1:
        raise InputError(f"the archive holds {listed(graphs)}; choose one with --member.")
    return graphs[0]
