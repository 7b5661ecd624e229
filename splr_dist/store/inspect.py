"""Describing and verifying a store or a run folder."""

from typing import Any

from splr_dist.store import location
from splr_dist.store.attributes import attribute_names
from splr_dist.store.run_folder import read_record, verify_run
from splr_dist.store.schema import open_store


def describe(url: str) -> dict[str, Any]:
    """Give a run's record, or the facts about a store."""
    if not _is_store(url):
        return read_record(url)
    store = open_store(url)
    facts = store.attributes
    keys = ("kind", "format_version", "sha256", "default_attributes", "notes")
    shown = {key: facts[key] for key in keys if key in facts}
    shown["attributes"] = attribute_names(store)
    return shown | facts.get("summary", {}) | facts.get("factors", {})


def verify(url: str) -> int:
    """Check every checksum of a store or run, and count them."""
    if _is_store(url):
        return 1 + open_store(url).verify()
    return verify_run(url, read_record(url))


def _is_store(url: str) -> bool:
    return location.exists(f"{url}/zarr.json")
