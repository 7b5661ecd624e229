"""Start clusters, close them first to last, and compare all that a process shares."""

import copy
import gc
import logging
import os
import signal
import warnings

import dask
import zarr
from distributed import Security
from threadpoolctl import threadpool_info

import splr_dist
from splr_dist.runtime.cluster import open_workers
from splr_dist.runtime.options import ClusterOptions


def shared_state():
    log = logging.getLogger("distributed")
    return {
        "dask": copy.deepcopy(dask.config.config),
        "zarr": copy.deepcopy(zarr.config.config),
        "environment": dict(os.environ),
        "logging": (log.level, [handler.level for handler in log.handlers]),
        "warnings": list(warnings.filters),
        "blas": [pool["num_threads"] for pool in threadpool_info()],
        "collector": (gc.get_threshold(), list(gc.callbacks)),
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
    }


def overlap(*options):
    before, runs = shared_state(), [open_workers(each) for each in options]
    for run in runs:
        workers = run.__enter__()
        assert workers.gather([workers.submit(abs, -1)]) == [1]
        assert dask.config.config == before["dask"]
    for run in runs:
        run.__exit__(None, None, None)
    after = shared_state()
    assert after == before, [key for key in after if after[key] != before[key]]


if __name__ == "__main__":
    # Libraries add warning filters of their own as they load.
    splr_dist.solve(splr_dist.campus_graph(40, 6), rank=2, step=0.5, block_rows=20)
    with dask.config.set({"distributed.comm.require-encryption": True}):
        overlap(ClusterOptions(wait=60), ClusterOptions(threads=1, wait=90))
        assert Security().require_encryption
    overlap(ClusterOptions(workers=1), ClusterOptions())
