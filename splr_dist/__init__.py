"""Sparse and low-rank matrix estimation and graph denoising, on Dask and zarr.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that `splr --help` does not wait for Dask, zarr and Numba.
_HOMES = {
    "Denoised": "denoising.result",
    "Estimate": "solvers.estimate",
    "EstimateWarning": "errors",
    "Graph": "graph",
    "InputError": "errors",
    "Iteration": "events",
    "Note": "events",
    "RunError": "errors",
    "Stage": "events",
    "campus_graph": "campus",
    "denoise": "jobs.denoise",
    "evaluate": "jobs.evaluate",
    "estimate_covariance": "solvers.covariance",
    "generalization_bound": "solvers.bounds",
    "open_run": "jobs.open_run",
    "oracle_bounds": "solvers.bounds",
    "oracle_penalties": "solvers.bounds",
    "read_graph": "formats.read",
    "solve": "solvers.solve",
    "write_graph": "formats.write",
    "zero_one_loss": "solvers.zero_one",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
