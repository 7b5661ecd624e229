"""The decorator of every compiled kernel, and the cache of its machine code.

Numba's own cache notices changes to the defining file alone, needs a writable folder at import,
trusts a truncated file, and loads the whole compiler before it reads anything. Here each compiled
signature is one checksummed file, named after all that its code depends on. A file that cannot be
read or written costs only a compilation.
"""

import ast
import hashlib
import logging
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba fills this module as it loads.
_SETTINGS: Any = numba.core.config
_SUFFIX = ".kernel"
_CHECKSUM_BYTES = 32


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile a function at its first call, without the GIL. ``options`` are ``numba.njit``'s."""

    def decorate(function: Function) -> Function:
        dispatcher = numba.njit(nogil=True, **options)(function)
        # Without its sources, as in a frozen program, a kernel is compiled on every run.
        with suppress(OSError):
            dispatcher._cache = _Cache(function)
        return cast(Function, dispatcher)

    return decorate


def announce_compiling() -> None:
    """Tell whoever listens to the logger ``splr_dist.kernels``."""
    logging.getLogger("splr_dist.kernels").info("Compiling for this machine; later runs reuse it.")


def nothing_cached() -> bool:
    """Whether no kernel has been compiled here yet."""
    return not any(any(folder.glob(f"*{_SUFFIX}")) for folder in _folders(Path(__file__).parent))


def target() -> str:
    """Name the processor, and those of its features, that kernels are compiled for."""
    from numba.core.registry import cpu_target

    triple, processor, features = cpu_target.target_context.codegen().magic_tuple()
    return f"{triple} {processor} {_hash(features)[:8]}"


class _Cache(NullCache):
    """What a Numba dispatcher asks before it compiles a signature, and tells afterwards."""

    def __init__(self, function: Any) -> None:
        source = Path(function.__code__.co_filename)
        self._function, self._home = function, source.parent
        self._name = f"{source.stem}.{function.__name__}.{function.__code__.co_firstlineno}"
        root = source.parents[function.__module__.count(".")]
        self._module = source.stem
        self._sources = _hash(sorted(_with_imports(source, root, {}).values()))

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature)
        for folder in _folders(self._home):
            try:
                content = (folder / name).read_bytes()
            except OSError:
                continue
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(payload).digest():
                rtsys.initialize(context)
                if b"_numba_hashsecret" in payload:
                    # The only symbols that are defined by loading the rest of the compiler.
                    context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(payload))
        announce_compiling()
        context.refresh()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return
        name, payload = self._file_name(signature), serialize.dumps(result._reduce())
        for folder in _folders(self._home):
            with suppress(OSError):
                _write(folder / name, hashlib.sha256(payload).digest() + payload)
                for other in folder.glob(f"{self._module}.*{_SUFFIX}"):
                    if self._sources not in other.name:
                        other.unlink(missing_ok=True)
                return

    def _file_name(self, signature: Any) -> str:
        captured = [cell.cell_contents for cell in self._function.__closure__ or ()]
        versions = (sys.implementation.cache_tag, numba.__version__, np.__version__)
        settings = (target(), _SETTINGS.OPT, _SETTINGS.BOUNDSCHECK)
        variant = _hash((str(signature), serialize.dumps(captured), versions, settings))
        return f"{self._name}-{self._sources}-{variant}{_SUFFIX}"


def _with_imports(source: Path, root: Path, found: dict[Path, str]) -> dict[Path, str]:
    """Hash a file and all that it imports from its own package, directly or not."""
    found[source], imports = _read(source, root)
    for path in imports:
        if path not in found:
            _with_imports(path, root, found)
    return found


@cache
def _read(source: Path, root: Path) -> tuple[str, list[Path]]:
    text, names = source.read_bytes(), list[str]()
    folder = source.relative_to(root).parts[:-1]
    for node in ast.parse(text).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = folder[: len(folder) + 1 - node.level] if node.level else ()
            module = ".".join(filter(None, (*above, node.module)))
            names += [module, *(f"{module}.{alias.name}" for alias in node.names)]
    ours = [name.split(".") for name in names if tuple(name.split(".")[:1]) == folder[:1]]
    paths = [root.joinpath(*parts).with_suffix(".py") for parts in ours]
    return _hash(text), [path for path in paths if path.is_file()]


def _folders(home: Path) -> Iterator[Path]:
    """Give the places for the cache of the kernels in ``home``, the preferred one first."""
    own = f"splr-{_hash(str(home))}"
    if _SETTINGS.CACHE_DIR:
        yield Path(_SETTINGS.CACHE_DIR, own)
    else:
        yield home / "__pycache__"
        user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
        if user.is_absolute():
            yield user / "numba" / own
    if private := _private_folder():
        yield private / own


def _private_folder() -> Path | None:
    """Give a temporary folder in which no other user can have put code."""
    user = os.getuid() if hasattr(os, "getuid") else None
    try:
        folder = Path(tempfile.gettempdir(), f"splr-kernels-{user}")
        folder.mkdir(mode=0o700, exist_ok=True)
        facts = folder.lstat()
    except OSError:
        return None
    return folder if user is None or (facts.st_uid == user and not facts.st_mode & 0o077) else None


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
