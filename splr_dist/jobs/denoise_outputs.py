"""The lists and the report of a denoising run, made by the workers from its stored result."""

import io
from typing import Any

from splr_dist.denoising.results.findings import FEWEST_LISTED, count_listed
from splr_dist.denoising.results.stored import read_denoised
from splr_dist.formats.write import write_table
from splr_dist.report.denoise import denoise_page
from splr_dist.runtime.workers import Workers
from splr_dist.store import location
from splr_dist.store.schema import Store

# Beside the flagged nodes, this share of all the nodes is listed.
LISTED_SUSPECTS = 0.02


def write_outputs(
    workers: Workers, store: Store, record: dict[str, Any], folder: str, name: str
) -> None:
    """Write the three CSV files and the report, headed by ``name``, into ``folder``."""
    page = workers.submit(_page, store, record, name, home=0)
    lists = workers.submit(_write_lists, store, record, folder, home=1)
    location.write_file(f"{folder}/report.html", workers.gather([page, lists])[0].encode())


def _page(store: Store, record: dict[str, Any], name: str) -> str:
    return denoise_page(read_denoised(store, record), name)


def _write_lists(store: Store, record: dict[str, Any], folder: str) -> None:
    result = read_denoised(store, record)
    counts = {side: count_listed(record, side, record["edges"]) for side in ("missing", "spurious")}
    counts["suspects"] = record["suspects"] + max(
        round(LISTED_SUSPECTS * record["nodes"]), FEWEST_LISTED
    )
    for name, count in counts.items():
        table, content = getattr(result, name)(count), io.BytesIO()
        table = table.astype(dict.fromkeys(table.select_dtypes("float64"), "float32"))
        text = io.TextIOWrapper(content, "utf-8", "backslashreplace", newline="")
        write_table(table, text)
        location.write_file(f"{folder}/{name}.csv", text.detach().getvalue())
