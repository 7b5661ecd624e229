"""``splr denoise``."""

from typing import Any

import click

from splr_dist.cli.display import progress, show
from splr_dist.cli.flags import Grouped, build, flags, given, json_flag, out_flag, overwrite_flag
from splr_dist.cli.inputs import job_input
from splr_dist.denoising.options import DenoiseOptions
from splr_dist.formats.options import ReadOptions
from splr_dist.runtime.options import ClusterOptions


@click.command(cls=Grouped)
@click.argument("source", metavar="INPUT")
@out_flag
@flags(DenoiseOptions, main=("missing_rate", "spurious_rate", "direction", "attributes"))
@click.option("--previous", metavar="RUN", help="An earlier run of this graph, to start from.")
@overwrite_flag
@json_flag
@flags(ClusterOptions)
@flags(ReadOptions)
def denoise(
    source: str, out: str, previous: str | None, overwrite: bool, as_json: bool, **values: Any
) -> None:
    """Find a graph's missing and spurious edges."""
    build(DenoiseOptions, values)
    cluster = build(ClusterOptions, values)
    import splr_dist

    with progress() as listener:
        record = splr_dist.denoise(
            job_input(source, values, listener),
            client=cluster,
            out=out,
            previous=previous,
            overwrite=overwrite,
            progress=listener,
            **given(DenoiseOptions, values),
        ).record
    show({"run": out} | (record if as_json else summarise(record)), as_json)


def summarise(record: dict[str, Any]) -> dict[str, Any]:
    """Pick the few facts of a run that a person reads first."""
    lines = {name: record[name] for name in ("nodes", "edges", "rank")}
    for name, verb in (("missing", "add"), ("spurious", "remove")):
        found = record["found"][name]
        lines[name] = (
            f"{found['edits']:,} edges to {verb}, of which about {found['expected_right']:,.0f} "
            f"are right if {name}_rate is {record['options'][f'{name}_rate']:g}"
        )
    return lines | {"seconds": round(record["seconds"], 1)}
