"""How many columns the eigensolver carries, as it learns the rank."""

from dataclasses import dataclass

from splr_dist.linalg.target import Target, width_for

# The rank to begin with, where nothing tells of it.
FIRST_GUESS = 40
# Columns are added in at least this number.
LEAST_GROWTH = 16
# A block is full once its spare columns are fewer than this share of the usual number.
LEAST_SPARE = 0.15
# A slow convergence gets more columns, up to this many times the usual width.
MOST_EXTRA = 1.5


@dataclass(frozen=True)
class Width:
    """The ``columns`` of the next round, of which ``fresh`` are new and random.

    ``seeds`` counts the columns that were ever put in. A Krylov space holds no more copies of a
    repeated eigenvalue than that, however wide it grows.
    """

    columns: int
    seeds: int
    fresh: int = 0

    @classmethod
    def first(cls, target: Target, given: int, likely_rank: int | None) -> "Width":
        """Begin with the ``given`` columns of a warm start, or with enough for the rank."""
        if given and (target.level is not None or given >= (target.rank or 0) + 2):
            return cls(given, given)
        rank = target.rank if target.level is None else likely_rank
        columns = max(width_for(target.capped(FIRST_GUESS if rank is None else rank)), given)
        return cls(columns, columns, columns - given)

    def following(self, target: Target, kept: int, rank: int, slow: bool, widest: int) -> "Width":
        """Follow a round that left ``kept`` columns, ``rank`` of them above the level."""
        seeds, usual = min(self.seeds, kept), width_for(rank)
        if seeds - rank < max(LEAST_SPARE * (usual - rank), 2):
            # A full block hides the rank.
            guess = 2 * rank if rank == kept >= self.columns else rank
            fresh = max(width_for(target.capped(guess)) - seeds, LEAST_GROWTH)
            return Width(kept + fresh, seeds + fresh, fresh)
        extra = LEAST_GROWTH if slow and kept < MOST_EXTRA * usual else 0
        return Width(min(max(kept + extra, usual), max(widest, kept)), seeds)
