"""Sparse and low-rank matrix estimation and graph denoising, on Dask and zarr.

The names in ``__all__`` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

# Loaded on first use, so that `splr --help` does not wait for Dask, zarr and Numba.
_HOMES = {
    "Certificate": "solvers.certificate",
    "ClusterOptions": "runtime.options",
    "Covariance": "solvers.covariance",
    "Denoised": "denoising.results.denoised",
    "Estimate": "solvers.estimate",
    "EstimateWarning": "errors",
    "Event": "events",
    "Explanation": "denoising.results.explanation",
    "Graph": "graph",
    "InputError": "errors",
    "Iteration": "events",
    "Listener": "events",
    "Note": "events",
    "OracleBounds": "solvers.bounds",
    "Rates": "denoising.calibration.rates",
    "RunError": "errors",
    "Stage": "events",
    "campus_graph": "campus",
    "denoise": "jobs.denoise",
    "estimate_covariance": "solvers.covariance",
    "evaluate": "jobs.evaluate",
    "generalization_bound": "solvers.bounds",
    "open_run": "jobs.open_run",
    "oracle_bounds": "solvers.bounds",
    "oracle_penalties": "solvers.bounds",
    "read_graph": "formats.read",
    "solve": "solvers.solve",
    "write_graph": "formats.write",
    "zero_one_loss": "solvers.zero_one",
}

# Type checkers and editors read the same names as imports, and so know of no others.
if TYPE_CHECKING:
    from splr_dist.campus import campus_graph as campus_graph
    from splr_dist.denoising.calibration.rates import Rates as Rates
    from splr_dist.denoising.results.denoised import Denoised as Denoised
    from splr_dist.denoising.results.explanation import Explanation as Explanation
    from splr_dist.errors import EstimateWarning as EstimateWarning
    from splr_dist.errors import InputError as InputError
    from splr_dist.errors import RunError as RunError
    from splr_dist.events import Event as Event
    from splr_dist.events import Iteration as Iteration
    from splr_dist.events import Listener as Listener
    from splr_dist.events import Note as Note
    from splr_dist.events import Stage as Stage
    from splr_dist.formats.read import read_graph as read_graph
    from splr_dist.formats.write import write_graph as write_graph
    from splr_dist.graph import Graph as Graph
    from splr_dist.jobs.denoise import denoise as denoise
    from splr_dist.jobs.evaluate import evaluate as evaluate
    from splr_dist.jobs.open_run import open_run as open_run
    from splr_dist.runtime.options import ClusterOptions as ClusterOptions
    from splr_dist.solvers.bounds import OracleBounds as OracleBounds
    from splr_dist.solvers.bounds import generalization_bound as generalization_bound
    from splr_dist.solvers.bounds import oracle_bounds as oracle_bounds
    from splr_dist.solvers.bounds import oracle_penalties as oracle_penalties
    from splr_dist.solvers.certificate import Certificate as Certificate
    from splr_dist.solvers.covariance import Covariance as Covariance
    from splr_dist.solvers.covariance import estimate_covariance as estimate_covariance
    from splr_dist.solvers.estimate import Estimate as Estimate
    from splr_dist.solvers.solve import solve as solve
    from splr_dist.solvers.zero_one import zero_one_loss as zero_one_loss
else:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
