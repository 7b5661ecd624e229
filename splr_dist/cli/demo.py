"""``splr demo``."""

import tempfile
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from splr_dist.cli.denoise import report_of
from splr_dist.cli.display import progress, show
from splr_dist.cli.flags import Grouped, build, flags, json_flag, overwrite_flag
from splr_dist.runtime.options import ClusterOptions
from splr_dist.wording import counted, listed, percent

if TYPE_CHECKING:
    from splr_dist.denoising.evaluation.records import Judgement, Ranking
    from splr_dist.denoising.results.denoised import Denoised

# Shares of the friendships: those lost, false ones between any two people, and the spammers'.
LOST, RANDOM, SPAM = 0.08, 0.06, 0.08
# On a small campus there is less spam, since a spammer links to at most this share of the people.
REACH = 0.2
NAMED = 20


@click.command(cls=Grouped)
@click.option("--nodes", default=1500, show_default=True, help="Size of the generated graph.")
@click.option("--out", metavar="RUN", help="The run folder; by default, a new temporary one.")
@overwrite_flag
@json_flag
@flags(ClusterOptions)
def demo(nodes: int, out: str | None, overwrite: bool, as_json: bool, **values: Any) -> None:
    """Corrupt a generated graph, denoise it unaided, and compare with the truth."""
    cluster = build(ClusterOptions, values)
    import splr_dist
    from splr_dist.campus import close_knit_graph
    from splr_dist.denoising.evaluation.judging import judge, judge_neighbours
    from splr_dist.denoising.evaluation.metrics import JudgedPairs
    from splr_dist.denoising.evaluation.noise import SPAMMER_SHARE, corrupt

    with progress() as listener:
        clean = close_knit_graph(nodes).adjacency
        spam = min(SPAM, SPAMMER_SHARE * REACH * nodes**2 / (clean.nnz // 2))
        noise = corrupt(clean, LOST, uniform=RANDOM, spam=spam)
        out = out or tempfile.mkdtemp(prefix="splr-demo-")
        result = splr_dist.denoise(
            noise.adjacency, client=cluster, out=out, overwrite=overwrite, progress=listener
        )
        pairs = JudgedPairs.draw(noise, 200_000)
        ours, classic = judge(result, pairs), judge_neighbours(pairs)
    spammers = noise.spammers.tolist()
    flagged = result.suspects(nodes).query("flagged")["node"].tolist()
    if not as_json:
        click.echo(f"{_story(result, ours, classic, spammers, flagged)}\nReport: {report_of(out)}")
        return
    facts = {"run": out, "report": report_of(out), "spammers": spammers, "flagged": flagged}
    facts |= {name: result.record[name] for name in ("nodes", "edges")}
    facts |= {row.method: asdict(row) for row in (ours.ranking, classic)}
    facts["rates"] = {"missing": asdict(ours.missing), "spurious": asdict(ours.spurious)}
    show(facts | asdict(ours.edits), as_json)


def _story(
    result: "Denoised",
    ours: "Judgement",
    classic: "Ranking",
    spammers: list[int],
    flagged: list[int],
) -> str:
    from splr_dist.denoising.summary import Noise

    lines = [
        f"A generated campus of {len(result.labels):,} people lost some friendships, and gained "
        f"false ones at random\nand from {counted(len(spammers), 'spammer')}. "
        "splr was given the noisy graph and nothing else.\n",
        f"{'':<16}{'the truth':<12}splr",
    ]
    for kind, title, rate in (
        ("missing", "Missing edges", ours.missing),
        ("spurious", "False edges", ours.spurious),
    ):
        found = Noise.of(result.record, kind)
        lines.append(f"{title:<16}{percent(rate.true):<12}{found.amount} ({found.support})")
    caught = sorted(set(spammers) & set(flagged))
    lines.append(
        f"{'Spammers':<16}{len(spammers):<12}named {len(caught)} of them, "
        f"and {counted(len(flagged) - len(caught), 'other')}"
    )
    if caught:
        lines.append(f"{'':<28}{listed(caught, NAMED)}")
    before, after = ours.edits.wrong_pairs_before, ours.edits.wrong_pairs_after
    change = f"{percent(abs(1 - after / before))} {'fewer' if after <= before else 'more'}"
    lines.append(f"\nCleaning took the wrong pairs from {before:,} to {after:,}: {change}.")
    for name, title in (("missing_auc", "missing"), ("spurious_auc", "false")):
        if (auc := getattr(ours.ranking, name)) is not None:
            rival = f"{getattr(classic, name):.3f} for {classic.method}"
            lines.append(f"AUC on the {title} edges: {auc:.3f}, against {rival}.")
    return "\n".join(lines)
