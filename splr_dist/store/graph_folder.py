"""The folder of a graph store: one writer at a time, and a finished store outlasts a failure."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from splr_dist.errors import DamagedStoreError, InputError, RunError
from splr_dist.store import location, replacement
from splr_dist.store.lock import LOCK_NAME, locked
from splr_dist.store.schema import MARKER, STAGE, StoreWriter, open_store, peek, withdraw


@contextmanager
def writing_graph(url: str, overwrite: bool) -> Iterator[StoreWriter]:
    """Begin a graph store, which the caller finishes. Open it from ``url`` afterwards.

    Only an unfinished store is replaced unasked, and never anything else.
    """
    refuse_occupied(url, overwrite)
    stage = f"{url}/{STAGE}"
    with locked(url):
        refuse_occupied(url, overwrite)
        if not _is_complete(url) and _is_complete(stage):
            # It is about to be replaced, so damage to it is no obstacle.
            with suppress(DamagedStoreError):
                _install(url)
        if not _is_complete(url):
            try:
                yield StoreWriter(url, "graph")
            except BaseException:
                _discard(url)
                raise
            return
        try:
            yield StoreWriter(stage, "graph")
            open_store(stage).verify()
        except BaseException as error:
            with suppress(OSError):
                location.remove(stage)
            if isinstance(error, DamagedStoreError) and stage in str(error):
                raise RunError(f"The earlier store is kept, because {error}") from error
            raise
        replacement.flush(stage)
        withdraw(url, "graph")
        _install(url)


def refuse_occupied(url: str, overwrite: bool) -> None:
    """Raise unless a graph store may be written here."""
    found = peek(url)
    if found is None or found.get("kind") != "graph":
        if location.is_file(url) or set(location.children(url)) - {f"{MARKER}.partial", LOCK_NAME}:
            raise InputError(f"{url} exists and is not a graph store; choose another place.")
    elif not overwrite and (found.get("complete") or _is_complete(f"{url}/{STAGE}")):
        raise InputError(f"{url} already holds a graph; pass --overwrite to replace it.")


def _discard(url: str) -> None:
    """Delete an unfinished store. The marker goes last, so that what is left is known as ours."""
    with suppress(OSError):
        for name in (*set(location.children(url)) - {MARKER, LOCK_NAME}, MARKER):
            location.remove(f"{url}/{name}")


def _is_complete(url: str) -> bool:
    return bool((peek(url) or {}).get("complete"))


def _install(url: str) -> None:
    stage = f"{url}/{STAGE}"
    names = {*location.children(url), *location.children(stage)} - {MARKER, STAGE, LOCK_NAME}
    staged = open_store(stage)
    replacement.install(stage, url, sorted(names), MARKER, lambda place: staged.at(place).verify())
    location.remove(f"{stage}/{MARKER}")
    location.remove(stage)
