"""Refining a subspace by Krylov steps, which make the most of each product where they are dear."""

from dataclasses import dataclass

import numpy as np

from splr_dist.linalg.density import Density
from splr_dist.linalg.eigensolver import Round
from splr_dist.linalg.operator import Mixture, Operator
from splr_dist.linalg.reading import Reading
from splr_dist.linalg.row_blocks import SparseBlocks
from splr_dist.linalg.subspace import Subspace, krylov_step, power_step, rayleigh_ritz
from splr_dist.linalg.tall import Tall
from splr_dist.linalg.target import Target


@dataclass(frozen=True)
class Krylov:
    """Refines at one product a round. If ``squared``, the operator is ``MᵀM``."""

    operator: Operator
    target: Target
    squared: bool

    def likely_rank(self) -> int | None:
        return None

    def begin(self, x: Tall, fresh: int) -> Round:
        positive = self.target.positive or self.squared
        return Round(rayleigh_ritz(x, self.operator.multiply(x), positive), products=1, degree=0)

    def improve(self, subspace: Subspace, reading: Reading, width: int, stuck: bool) -> Round:
        products = 1
        if subspace.residual is None:
            subspace, products = self.begin(subspace.vectors, 0).subspace, 2
        return Round(krylov_step(self.operator, subspace, width), products, degree=1)

    def finish(self, subspace: Subspace, products: int) -> tuple[Tall, np.ndarray, int]:
        """Move a warm start even if it was good enough, or the outer iteration would stall."""
        if (shift := self._middle_of_the_rest(subspace)) is not None:
            return *power_step(subspace, shift, self.target.level_for(subspace.strengths)), 0
        if products > 1:
            return subspace.vectors, subspace.values, 0
        moved = krylov_step(self.operator, subspace, subspace.vectors.width)
        return moved.vectors, moved.values, 1

    def _middle_of_the_rest(self, subspace: Subspace) -> float | None:
        """Give the middle of the eigenvalues that the subspace leaves out, where it is known."""
        operator = self.operator
        if not subspace.positive:
            return 0.0
        if isinstance(operator, Mixture) and isinstance(operator.data, SparseBlocks):
            density = Density(operator.data.survey(self.target.seed).rules, True)
            return float(min(operator.share * density.lowest + subspace.values[-1], 0) / 2)
        return None
