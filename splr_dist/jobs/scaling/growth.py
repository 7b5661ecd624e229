"""Extending a recorded task graph to a larger graph than can be recorded.

The small graph is cut into as many blocks as the large one would be, so the tasks are the same
but shorter. Two more recordings, of one cut at two sizes, show how each function's work grows.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from statistics import fmean

from splr_dist.jobs.scaling.replay import DRIVER
from splr_dist.runtime.recording import Step

# The second of those graphs has this many times the nodes of the first.
RATIO = 4


@dataclass(frozen=True)
class Growth:
    """One cut, recorded on a ``small`` graph and on a ``large`` one."""

    small: Sequence[Step]
    large: Sequence[Step]

    def enlarge(self, steps: Sequence[Step], factor: float) -> list[Step]:
        """Turn a recording of the small graph into one for ``factor`` times its nodes.

        Each function gains the time that it would gain under the reference cut, so what a finer
        cut adds stays as recorded. A function that the reference lacks grows in proportion.
        Tasks that do alike share the gain equally, or the jitter of a short one would grow too.
        """
        own, before, after = map(_seconds, (steps, self.small, self.large))
        slower = dict.fromkeys(own, factor) | {
            name: 1 + _gain(before[name], after[name], factor) / own[name]
            for name in own.keys() & before.keys() & after.keys()
        }
        sizes = _sizes(self.small), _sizes(self.large)
        # A result either has a row for each node or is of a fixed size.
        fixed = {
            name
            for name in sizes[0].keys() & sizes[1].keys()
            if sizes[1][name] < math.sqrt(RATIO) * sizes[0][name]
        }
        return [
            step._replace(
                seconds=step.seconds + usual * (slower.get(step.name, 1) - 1),
                size=step.size if step.name in fixed else round(step.size * factor),
                driver_seconds=step.driver_seconds * slower.get(DRIVER, 1),
            )
            for step, usual in zip(steps, _usual_seconds(steps), strict=True)
        ]


def _usual_seconds(steps: Sequence[Step]) -> Iterator[float]:
    """Average over the blocks of one operation whose results are about equally large."""
    for _, run in groupby(steps, key=attrgetter("name")):
        for _, alike in groupby(run, key=lambda step: round(8 * math.log2(step.size + 1))):
            seconds = [step.seconds for step in alike]
            yield from [fmean(seconds)] * len(seconds)


def _gain(before: float, after: float, factor: float) -> float:
    """Follow a line or a power of at most two through both times, whichever rises faster."""
    power = min(math.log(after / before, RATIO), 2)
    return max(before * (factor**power - 1), (after - before) * (factor - 1) / (RATIO - 1), 0)


def _seconds(steps: Sequence[Step]) -> dict[str, float]:
    totals = defaultdict[str, float](float)
    for step in steps:
        totals[step.name] += step.seconds
        totals[DRIVER] += step.driver_seconds
    return {name: total for name, total in totals.items() if total}


def _sizes(steps: Sequence[Step]) -> dict[str, float]:
    sizes = defaultdict[str, list[int]](list)
    for step in steps:
        sizes[step.name].append(step.size)
    return {name: fmean(each) for name, each in sizes.items()}
