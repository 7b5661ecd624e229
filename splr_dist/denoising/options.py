"""The options of ``denoise``."""

from dataclasses import dataclass

from splr_dist.errors import InputError
from splr_dist.options import check_types, option


@dataclass(frozen=True)
class DenoiseOptions:
    """What is known of the noise and of the graph. Everything else is measured or tuned."""

    missing_rate: float | None = option(
        None, "Share of the true edges that are absent; by default, measured."
    )
    spurious_rate: float | None = option(
        None, "Share of the observed edges that are false; by default, measured."
    )
    seed: int = option(0, "Seed of everything random.")
    max_rank: int = option(1024, "The highest rank to try.")
    direction: str = option(
        "ignore", "Keep direction to denoise ordered pairs.", ("ignore", "keep")
    )
    attributes: str | None = option(
        None, "A table of node attributes; or none, or all of those in the graph's file."
    )
    attribute_columns: str | None = option(None, "The attributes to use, separated by commas.")

    def __post_init__(self) -> None:
        check_types(self)
        for name in ("missing_rate", "spurious_rate"):
            if (rate := getattr(self, name)) is not None and not 0 <= rate < 1:
                raise InputError(f"{name} must be at least 0 and below 1, and is {rate}.")
        for name, least in (("seed", 0), ("max_rank", 1)):
            if (value := getattr(self, name)) < least:
                raise InputError(f"{name} must be at least {least}, and is {value}.")
        if self.attributes == "none" and self.attribute_columns:
            raise InputError("attribute_columns cannot go with attributes turned off.")
