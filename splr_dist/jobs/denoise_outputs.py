"""The lists and the report of a denoising run, made by the workers from its stored result."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

from splr_dist.denoising.held_graph import MOST_TASK_EDGES
from splr_dist.denoising.results.denoised import Denoised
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
    page, lists = partial(denoise_page, name=name), partial(_write_lists, folder=folder)
    # Reading a small result twice would cost more than sharing the work saves.
    shares = [[page, lists]] if record["edges"] <= MOST_TASK_EDGES else [[page], [lists]]
    made = [workers.submit(_make, store, record, own, home=i) for i, own in enumerate(shares)]
    location.write_file(f"{folder}/report.html", workers.gather(made)[0][0].encode())


def _make(store: Store, record: dict[str, Any], makers: list[Callable[[Denoised], Any]]) -> list:
    result = read_denoised(store, record)
    return [make(result) for make in makers]


def _write_lists(result: Denoised, folder: str) -> None:
    record = result.record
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
