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
    """Measure a graph's noise, and find its missing and its false edges."""
    build(DenoiseOptions, values)
    cluster = build(ClusterOptions, values)
    import splr_dist
    from splr_dist.denoising.summary import findings, size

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
    if as_json:
        show({"run": out} | record, as_json)
        return
    about = {
        "graph": size(record),
        "report": report_of(out),
        "seconds": round(record["seconds"], 1),
    }
    show(findings(record) | about, as_json)


def report_of(run: str) -> str:
    """Say where a run's report is."""
    from splr_dist.store.location import locate

    return f"{locate(run)}/report.html"
