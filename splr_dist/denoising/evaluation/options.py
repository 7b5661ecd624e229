"""The options of ``evaluate``."""

from dataclasses import dataclass, replace

from splr_dist.denoising.options import DenoiseOptions
from splr_dist.errors import InputError
from splr_dist.options import check_types, option

NOISE_KINDS = ("swap", "drop", "flip", "degree", "triadic", "ring", "spam")


@dataclass(frozen=True)
class EvaluateOptions:
    """How a graph that is taken to be clean gets corrupted, and how it is then denoised."""

    noise: str = option("swap", "The kind of noise.", NOISE_KINDS)
    fraction: float = option(0.1, "Share of the edges (for flip, of all pairs) to corrupt.")
    repeats: int = option(3, "How many corrupted copies to denoise.")
    top_degree: float = option(1.0, "Keep only this share of the nodes, by degree.")
    seed: int = option(0, "Seed of everything random.")
    max_rank: int = option(DenoiseOptions.max_rank, "The highest rank to try.")
    drop_fraction: float | None = option(None, "Share of the edges to remove, if not --fraction.")
    add_fraction: float | None = option(None, "False edges to add per edge, if not --fraction.")
    tell_rates: bool = option(False, "Tell the method the true rates; by default it measures them.")
    direction: str = option(
        "ignore", "Merge directions, or judge ordered pairs.", ("ignore", "keep")
    )
    attribute_columns: str | None = option(None, "The attributes to use, separated by commas.")

    def __post_init__(self) -> None:
        check_types(self)
        highest = 0.5 if self.noise == "flip" else 1
        for name in ("fraction", "drop_fraction"):
            if not 0 <= (share := getattr(self, name) or 0) < highest:
                raise InputError(f"{name} must be at least 0 and below {highest}, and is {share}.")
        if not 0 < self.top_degree <= 1:
            raise InputError(f"top_degree must be above 0 and at most 1, and is {self.top_degree}.")
        for name, least in (("seed", 0), ("max_rank", 1), ("repeats", 1), ("add_fraction", 0)):
            if (value := getattr(self, name)) is not None and value < least:
                raise InputError(f"{name} must be at least {least}, and is {value}.")
        if self.noise == "flip" and (self.drop_fraction, self.add_fraction) != (None, None):
            raise InputError("noise flip treats all pairs alike; for unequal rates, use swap.")
        if self.noise == "drop" and self.add_fraction:
            raise InputError("noise drop adds no edges; with add_fraction, use swap.")

    def without_noise(self) -> "EvaluateOptions":
        """Give the options of a run against later edges, which is one repeat with no noise."""
        for name in ("noise", "fraction", "drop_fraction", "add_fraction", "tell_rates"):
            if getattr(self, name) != getattr(EvaluateOptions, name):
                raise InputError(f"With later edges no noise is added, so leave {name} out.")
        return replace(self, fraction=0.0, repeats=1)
