"""``splr demo``."""

from typing import Any

import click

from splr_dist.cli.display import progress, show
from splr_dist.cli.flags import Grouped, build, flags, json_flag, overwrite_flag
from splr_dist.runtime.options import ClusterOptions

NOISE = 0.1


@click.command(cls=Grouped)
@click.option("--nodes", default=1500, show_default=True, help="Size of the generated graph.")
@click.option("--out", metavar="RUN", help="Keep the run, and its report, in this folder.")
@overwrite_flag
@json_flag
@flags(ClusterOptions)
def demo(nodes: int, out: str | None, overwrite: bool, as_json: bool, **values: Any) -> None:
    """Corrupt a generated campus graph, denoise it, and say how well that went."""
    cluster = build(ClusterOptions, values)
    import splr_dist
    from splr_dist.denoising.evaluation.judging import judge, judge_neighbours
    from splr_dist.denoising.evaluation.metrics import JudgedPairs
    from splr_dist.denoising.evaluation.noise import corrupt

    with progress() as listener:
        noise = corrupt(splr_dist.campus_graph(nodes).adjacency, NOISE, uniform=NOISE)
        result = splr_dist.denoise(
            noise.adjacency,
            NOISE,
            NOISE,
            client=cluster,
            out=out,
            overwrite=overwrite,
            progress=listener,
        )
    pairs = JudgedPairs.draw(noise, 200_000)
    judged = judge(result, pairs)
    facts = {name: result.record[name] for name in ("nodes", "edges")} | vars(judged.edits)
    facts |= {row.method: vars(row) for row in (judged.ranking, judge_neighbours(pairs))}
    if as_json:
        show({"run": out} | facts, as_json)
        return
    ours, classic = facts["combined"], facts["resource allocation"]
    click.echo(
        f"A campus of {nodes:,} people had {NOISE:.0%} of its {facts['edges']:,} friendships "
        "swapped for false ones.\n"
        f"{'':<28}{'splr':<8}resource allocation\n"
        f"{'AUC on the missing edges':<28}{ours['missing_auc']:<8.3f}{classic['missing_auc']:.3f}\n"
        f"{'AUC on the false edges':<28}{ours['spurious_auc']:<8.3f}{classic['spurious_auc']:.3f}\n"
        f"Cleaning took the wrong pairs from {facts['wrong_pairs_before']:,} "
        f"to {facts['wrong_pairs_after']:,}.\n"
        + (f"The run and its report are in {out}." if out else "Add --out RUN to keep the report.")
    )
