"""The fitted model: the estimator's settings and two networks, stored as plain arrays."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from splr_dist.denoising.estimator import Settings
from splr_dist.denoising.evidence import Evidence
from splr_dist.denoising.network import Network
from splr_dist.errors import InputError
from splr_dist.runtime.blas import single_thread
from splr_dist.store.schema import Store, StoreWriter

# Raise this whenever the features or the networks change their meaning.
MODEL_VERSION = 1
# The features of this many pairs stay in cache.
_BATCH = 2**14
LANDMARK_SHARE, _FEWEST_ABOVE = 0.025, 25
_SIDES = ("absent", "present")


@dataclass(frozen=True, eq=False)
class Model:
    """Gives the log-odds that a pair is an observed edge, judging by the rest of the graph.

    An edge raises its own entry of the estimate, so absent and present pairs get a network each.
    ``landmark`` is the log-odds of the non-edge at rank ``LANDMARK_SHARE`` × edges in the trials,
    and ``record`` holds the tuning table, the validation and the calibration.
    """

    settings: Settings
    absent: Network
    present: Network
    landmark: float
    record: dict[str, Any]

    def shift_for(self, ranked_odds: np.ndarray, edges: int) -> float:
        """Give what to add to the log-odds of a graph's non-edges, from the best of them in order.

        The observed graph is cleaner than a trial's, so all its evidence is stronger and the
        network is too sure. The odds at a given rank change far less, and are matched.
        """
        rank = round(LANDMARK_SHARE * edges)
        if not _FEWEST_ABOVE <= rank < len(ranked_odds):
            return 0.0
        return float(np.clip(self.landmark - ranked_odds[rank], -1, 1))

    def write(self, writer: StoreWriter) -> dict[str, Any]:
        """Write the arrays, and give the attributes that go with them."""
        for side in _SIDES:
            for name, values in vars(getattr(self, side)).items():
                writer.array(f"{side}_{name}").write(values)
        facts = {"version": MODEL_VERSION, "settings": asdict(self.settings), "record": self.record}
        return {"model": facts | {"landmark": self.landmark}}

    @classmethod
    def read(cls, store: Store) -> "Model":
        """Read what ``write`` wrote."""
        facts = store.attributes["model"]
        if facts["version"] != MODEL_VERSION:
            raise InputError(f"{store.url} holds a model from another release of splr-dist.")
        absent, present = (
            Network(*(store.array(f"{side}_{field.name}").read() for field in fields(Network)))
            for side in _SIDES
        )
        return cls(
            Settings(**facts["settings"]), absent, present, facts["landmark"], facts["record"]
        )


def score_pairs(
    evidence: Evidence, network: Network, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Give the log-odds of oriented pairs, which are all absent or all present."""
    out = np.empty(len(rows), np.float32)
    with single_thread():
        for start in range(0, len(rows), _BATCH):
            part = slice(start, start + _BATCH)
            out[part] = network.log_odds(evidence.features(rows[part], columns[part]))
    return out
