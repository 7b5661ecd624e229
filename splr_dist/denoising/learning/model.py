"""The fitted model: the estimator's settings and two networks, stored as plain arrays."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from splr_dist.denoising.calibration.measure import Measurement
from splr_dist.denoising.features.embedding import feature_ranks
from splr_dist.denoising.features.estimator import Settings
from splr_dist.denoising.learning.network import Network
from splr_dist.denoising.learning.record import Learned
from splr_dist.errors import InputError
from splr_dist.store.schema import Store, StoreWriter

# Raise this whenever the features or the networks change their meaning. Version 1 is version 2
# on unordered pairs, with no attributes and no measurement.
MODEL_VERSION = 2
LANDMARK_SHARE, _FEWEST_ABOVE = 0.025, 25
# Below this AUC on held-out pairs, the model has found next to no structure.
USEFUL_AUC = 0.6
_SIDES = ("absent", "present")


@dataclass(frozen=True, eq=False)
class Model:
    """Gives the log-odds that a pair is an observed edge, judging by the rest of the graph.

    An edge raises its own entry of the estimate, so absent and present pairs get a network each.

    Attributes
    ----------
    ranks : tuple of int
        Those at which the networks read the estimate.
    landmark : float
        The log-odds of the non-edge at rank ``LANDMARK_SHARE`` × edges in the trials.
    record : Learned
        The tuning table, the validation and the counted odds.
    attributes : tuple of str
        The columns that the networks read.
    noise : Measurement or None
        What the trials showed of the graph's noise.
    """

    settings: Settings
    ranks: tuple[int, ...]
    absent: Network
    present: Network
    landmark: float
    record: Learned
    attributes: tuple[str, ...]
    noise: Measurement | None

    @property
    def auc(self) -> float | None:
        """How well it found the hidden edges that were held out."""
        return self.record.validation.ours.missing_auc

    @property
    def useful(self) -> bool:
        """False if validation showed it to be little better than chance."""
        return self.auc is None or self.auc >= USEFUL_AUC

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
        facts = {
            "version": MODEL_VERSION,
            "settings": asdict(self.settings),
            "ranks": self.ranks,
            "landmark": self.landmark,
            "record": self.record.to_json(),
            "attributes": self.attributes,
            "noise": self.noise and asdict(self.noise),
        }
        return {"model": facts}

    @classmethod
    def read(cls, store: Store) -> "Model":
        """Read what ``write`` wrote, in this release or an earlier one."""
        facts = store.attributes["model"]
        if facts["version"] > MODEL_VERSION:
            raise InputError(f"{store.url} holds a model from a later release; upgrade splr-dist.")
        absent, present = (
            Network(*(store.array(f"{side}_{field.name}").read() for field in fields(Network)))
            for side in _SIDES
        )
        noise = Measurement.from_json(facts["noise"]) if facts.get("noise") else None
        record = Learned.from_json(facts["record"])
        rest = facts["landmark"], record, tuple(facts.get("attributes", ())), noise
        settings = Settings(**facts["settings"])
        ranks = tuple(facts.get("ranks") or feature_ranks(settings.rank, least=1))
        return cls(settings, ranks, absent, present, *rest)
