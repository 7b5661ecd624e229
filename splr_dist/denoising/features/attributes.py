"""Node attributes as features of a pair."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from splr_dist.denoising.pair_space import PairSpace
from splr_dist.denoising.walks import walk_ends
from splr_dist.kernels.pair_entries import CODES_PER_WORD, HIGHEST_CODE, neighbours_alike

# Numbers with more distinct values than this count as equal within so many quantiles.
LEVELS = 24
# A category is a feature by itself only among so few; more would let a network tell nodes apart.
FEW_CATEGORIES = 8
# A column is used if linked nodes share its values more or less often than under shuffling, by
# this many standard deviations. At most so many are, the clearest first.
LEAST_DEVIATIONS, SHUFFLES, SAMPLED_PAIRS, MOST_COLUMNS = 5.0, 24, 30_000, 16


def encode(frame: pd.DataFrame, space: PairSpace) -> np.ndarray:
    """Give each node of the cover a code (0 for a blank) and a value, shape (2, nodes, columns).

    The value is the number, standardised; or among few categories, from the category's code.
    """
    out = np.zeros((2, len(frame), frame.shape[1]), np.float32)
    for at, (_, column) in enumerate(frame.items()):
        if not (known := column.notna().to_numpy()).any():
            continue
        if categorical := isinstance(column.dtype, pd.CategoricalDtype):
            levels = column.cat.codes.to_numpy()[known]
        else:
            levels = numbers = column.to_numpy(np.float64)[known]
            if len(np.unique(numbers)) > LEVELS:
                cuts = np.quantile(numbers, np.arange(1, LEVELS) / LEVELS, method="lower")
                levels = np.searchsorted(cuts, numbers)
        _, which, counts = np.unique(levels, return_inverse=True, return_counts=True)
        codes = np.argsort(np.argsort(-counts, kind="stable"))[which] + 1
        out[0, known, at] = np.where(codes <= HIGHEST_CODE, codes, 0)
        if categorical and len(counts) <= FEW_CATEGORIES:
            out[1, known, at] = codes
        elif not categorical:
            low, middle, high = np.quantile(numbers, (0.1, 0.5, 0.9))
            spread = (high - low) or numbers.std() or 1
            out[1, known, at] = np.arcsinh(4 * (numbers - middle) / spread)
    return np.concatenate([out, out], axis=1) if space.kind == "ordered" else out


def value_meanings(frame: pd.DataFrame, space: PairSpace) -> list[dict[str, float] | bool]:
    """Give the value that ``encode`` gives each category of a column, or else whether it has any.

    A network that was trained on one table can read another only if these agree.
    """
    meanings: list[dict[str, float] | bool] = []
    for (_, column), values in zip(frame.items(), encode(frame, space)[1].T, strict=True):
        if values.any() and isinstance(column.dtype, pd.CategoricalDtype):
            first = np.flatnonzero(column.notna() & ~column.duplicated())
            meanings.append({str(column.iloc[at]): float(values[at]) for at in first})
        else:
            meanings.append(bool(values.any()))
    return meanings


def informative_columns(cover: sp.csr_array, encoded: np.ndarray) -> list[int]:
    """Find the columns whose values have to do with who is linked, in one step or in two."""
    rng, codes = np.random.default_rng(0), encoded[0].astype(np.int16)
    deviations = np.zeros(codes.shape[1])
    for steps in (1, 2):
        ends = np.stack(walk_ends(cover, SAMPLED_PAIRS, steps, rng))
        nodes, ends = np.unique(ends[:, ends[0] != ends[1]], return_inverse=True)
        # Values are shuffled among the nodes that have one, which may all be on one side.
        for at, column in enumerate(codes[nodes].T):
            known = column > 0
            first, second = (np.cumsum(known) - 1)[ends[:, known[ends].all(axis=0)]]
            values, alike = column[known], []
            for _ in range(SHUFFLES + 1):
                alike.append(np.count_nonzero(values[first] == values[second]))
                values = rng.permutation(values)
            found = abs(alike[0] - np.mean(alike[1:])) / (np.std(alike[1:]) + 1)
            deviations[at] = max(deviations[at], found)
    clearest = np.argsort(-deviations, kind="stable")[:MOST_COLUMNS]
    return sorted(int(at) for at in clearest if deviations[at] >= LEAST_DEVIATIONS)


@dataclass(frozen=True, eq=False)
class AttributeFeatures:
    """The used columns of ``encode``, each of shape (nodes, columns); ``words`` packs the codes.

    ``frequency`` is the share of the nodes that have a node's value, and 0 for a blank. ``values``
    has only the columns numbered in ``valued``.
    """

    words: np.ndarray
    values: np.ndarray
    valued: np.ndarray
    frequency: np.ndarray
    rarity: np.ndarray

    @classmethod
    def of(cls, encoded: np.ndarray, columns: Sequence[int]) -> "AttributeFeatures":
        """Prepare some columns."""
        n = encoded.shape[1]
        codes = np.zeros((n, -(-len(columns) // CODES_PER_WORD) * CODES_PER_WORD), np.uint16)
        codes[:, : len(columns)] = encoded[0][:, columns]
        shares = np.empty((n, len(columns)), np.float32)
        for at in range(len(columns)):
            shares[:, at] = np.bincount(codes[:, at])[codes[:, at]] / n
        known, values = codes[:, : len(columns)] > 0, encoded[1][:, columns]
        valued, rarity = np.flatnonzero(values.any(axis=0)), (0.1 - np.log(shares)) * known
        values = np.ascontiguousarray(values[:, valued])
        return cls(codes.view(np.uint64), values, valued, shares * known, rarity)

    @property
    def codes(self) -> np.ndarray:
        """Each node's code in each column."""
        return self.words.view(np.uint16)[:, : self.rarity.shape[1]]

    def features(self, cover: sp.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Describe pairs by three features a column, or six if it has values.

        They are the rarity of a shared code and how common each end's is among the other's
        neighbours; then the two values and their distance.
        """
        counts = neighbours_alike(cover.indptr, cover.indices, self.words, rows, columns)
        ends, width = (rows, columns), self.rarity.shape[1]
        first, second = (self.values.take(end, axis=0) for end in ends)
        shares = [self.frequency.take(end, axis=0) for end in ends]
        lifts = [
            np.log((count[:, :width] + 0.5) / (share * count[:, -1:] + 0.5)) * (share > 0)
            for count, share in zip(counts, shares, strict=True)
        ]
        both = (shares[0] > 0) & (shares[1] > 0)
        same = self.words.take(rows, axis=0) ^ self.words.take(columns, axis=0)
        same = same.view(np.uint16)[:, :width] == 0
        match = (same * (1 + self.rarity.take(rows, axis=0)) - 1) * both
        apart = np.abs(first - second) * both[:, self.valued]
        return np.concatenate([match, *lifts, first, second, apart], axis=1)
