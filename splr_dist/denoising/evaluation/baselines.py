"""The methods to beat, for each kind of pair.

Those with a parameter are tuned on the noisy graph alone, by the AUC on edges held out of it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from splr_dist.denoising.evaluation.low_rank import LowRank, decompose
from splr_dist.denoising.evaluation.metrics import JudgedPairs
from splr_dist.denoising.evaluation.noise import corrupt
from splr_dist.denoising.evaluation.scorers import (
    NEIGHBOUR_SCORES,
    Katz,
    L1Alone,
    ReverseLink,
    SharedNeighbours,
    ThreeStepWalks,
    preferential_attachment,
)
from splr_dist.denoising.evaluation.search import HeldMatrix, Scorer
from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.ranks import auc
from splr_dist.runtime.workers import Handle

T = TypeVar("T")
KATZ_STRENGTHS = (0.001, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9)
REVERSE_BONUSES = (0.03, 0.1, 0.3, 1.0)
# Katz needs this many eigenpairs. Higher ranks are tried only while the highest is the best.
FIRST_RANK = 128
HELD_OUT_SHARE, TUNING_PAIRS = 0.1, 50_000


@dataclass(frozen=True)
class Method:
    """A handle to a ``Scorer``, and its tuned parameters."""

    name: str
    scorer: Handle
    parameters: dict[str, float] = field(default_factory=dict)


def baselines(graph: HeldMatrix, seed: int, max_rank: int) -> Iterator[Method]:
    """Tune and give each baseline in turn."""
    workers, matrix, kind = graph.workers, graph.matrix, graph.space.kind
    submit = workers.submit
    if kind == "two-sided":
        yield Method("preferential attachment", submit(preferential_attachment, matrix))
    else:
        merged = matrix if kind == "unordered" else submit(_merged, matrix)
        for name in NEIGHBOUR_SCORES:
            yield Method(name, submit(SharedNeighbours, merged, name))

    trial = _Trial(graph, seed, max_rank)
    rank = trial.choose_rank()
    leading = decompose(graph, max(rank, trial.first_rank), seed)
    if kind == "unordered":
        katz = submit(Katz, matrix, leading, trial.best(Katz, KATZ_STRENGTHS))
        yield Method("Katz", katz, {"beta": workers.gather([submit(attrgetter("beta"), katz)])[0]})
    else:
        yield Method("three-step walks", submit(ThreeStepWalks.of, matrix))
    yield Method("l1 alone", submit(L1Alone, matrix))
    yield Method("trace norm alone", submit(LowRank.at, leading, rank), {"rank": rank})
    if kind == "ordered":
        grid = [(rank, bonus) for rank in trial.ranks for bonus in REVERSE_BONUSES]
        chosen = trial.best(_with_reverse, grid)
        if chosen[0] > max(rank, trial.first_rank):
            leading = decompose(graph, chosen[0], seed)
        scorer = submit(_with_reverse, matrix, leading, chosen)
        yield Method("SVD and reverse link", scorer, {"rank": chosen[0], "bonus": chosen[1]})


class _Trial:
    """The graph less a share of its edges, and its leading values and vectors."""

    def __init__(self, graph: HeldMatrix, seed: int, max_rank: int) -> None:
        self.workers, self.seed = graph.workers, seed
        self.pairs = self.workers.submit(_hold_out, graph.matrix, graph.space, seed)
        self.matrix = self.workers.submit(attrgetter("noise.adjacency"), self.pairs)
        self.graph = replace(graph, matrix=self.matrix)
        self.highest = max(min(max_rank, min(graph.space.shape) // 4), 1)
        self.first_rank = self.rank = min(FIRST_RANK, min(graph.space.shape))
        self.leading = decompose(self.graph, self.rank, seed)

    @property
    def ranks(self) -> list[int]:
        top = min(self.rank, self.highest)
        return [top >> shift for shift in range(top.bit_length())]

    def choose_rank(self) -> int:
        while (best := self.best(_shrunk, self.ranks)) == self.rank < self.highest:
            self.rank = min(4 * self.rank, self.highest)
            self.leading = decompose(self.graph, self.rank, self.seed)
        return best

    def best(self, build: Callable[[sp.csr_array, LowRank, T], Scorer], grid: Sequence[T]) -> T:
        """Give the setting whose scorer best finds the hidden edges."""
        judged = [
            self.workers.submit(_judge, build, self.pairs, self.leading, setting, home=i)
            for i, setting in enumerate(grid)
        ]
        return grid[int(np.argmax(self.workers.gather(judged)))]


def _hold_out(matrix: sp.csr_array, space: PairSpace, seed: int) -> JudgedPairs:
    rng = np.random.default_rng((seed, 5))
    return JudgedPairs.draw(corrupt(matrix, HELD_OUT_SHARE, rng, space), TUNING_PAIRS, rng)


def _judge(
    build: Callable[[sp.csr_array, LowRank, T], Scorer],
    pairs: JudgedPairs,
    leading: LowRank,
    setting: T,
) -> float:
    noise = pairs.noise
    hidden = noise.removed[:: len(noise.removed) // TUNING_PAIRS + 1]
    ends = noise.space.ends(np.concatenate([hidden, pairs.non_edges]))
    scores = build(noise.adjacency, leading, setting).scores(*ends)
    return auc(scores[: len(hidden)], scores[len(hidden) :])


def _merged(matrix: sp.csr_array) -> sp.csr_array:
    return matrix.maximum(matrix.T).tocsr()


def _shrunk(matrix: sp.csr_array, leading: LowRank, rank: int) -> LowRank:
    return leading.at(rank)


def _with_reverse(
    matrix: sp.csr_array, leading: LowRank, setting: tuple[int, float]
) -> ReverseLink:
    return ReverseLink(matrix, leading.at(setting[0]), setting[1])
