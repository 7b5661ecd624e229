"""The options of ``denoise`` and of ``evaluate``."""

from dataclasses import dataclass

from splr_dist.errors import InputError
from splr_dist.options import check_types, option


@dataclass(frozen=True)
class DenoiseOptions:
    """What is assumed of the noise. Everything else is tuned."""

    missing_rate: float = option(0.1, "Assumed share of the true edges that are absent.")
    spurious_rate: float = option(0.1, "Assumed share of the observed edges that are false.")
    seed: int = option(0, "Seed of everything random.")
    max_rank: int = option(1024, "The highest rank to try.")

    def __post_init__(self) -> None:
        check_types(self)
        for name in ("missing_rate", "spurious_rate"):
            if not 0 <= (rate := getattr(self, name)) < 1:
                raise InputError(f"{name} must be at least 0 and below 1, and is {rate}.")
        _check_least(self, seed=0, max_rank=1)


@dataclass(frozen=True)
class EvaluateOptions:
    """How a graph that is taken to be clean gets corrupted."""

    noise: str = option("swap", "The noise model.", ("swap", "drop", "flip"))
    fraction: float = option(0.1, "Share of the edges (for flip, of all pairs) to corrupt.")
    repeats: int = option(3, "How many corrupted copies to denoise.")
    top_degree: float = option(1.0, "Keep only this share of the nodes, by degree.")
    seed: int = option(0, "Seed of everything random.")
    max_rank: int = option(DenoiseOptions.max_rank, "The highest rank to try.")

    def __post_init__(self) -> None:
        check_types(self)
        highest = 0.5 if self.noise == "flip" else 1
        if not 0 < self.fraction < highest:
            raise InputError(
                f"fraction must lie strictly between 0 and {highest}, and is {self.fraction}."
            )
        if not 0 < self.top_degree <= 1:
            raise InputError(f"top_degree must be above 0 and at most 1, and is {self.top_degree}.")
        _check_least(self, seed=0, max_rank=1, repeats=1)


def _check_least(options: object, **least: int) -> None:
    for name, bound in least.items():
        if (value := getattr(options, name)) < bound:
            raise InputError(f"{name} must be at least {bound}, and is {value}.")
