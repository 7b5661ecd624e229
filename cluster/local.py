"""Run a command against a scheduler and worker processes on this machine's loopback.

python cluster/local.py --workers 2 -- splr solve graph.mat --rank 256 --out runs/graph

Without a command, it prints the scheduler's address and serves until it is interrupted.
"""

import argparse
import logging
import signal
import sys

from attach import run_attached
from distributed import LocalCluster


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--threads", type=int, default=1, help="threads per worker")
    parser.add_argument("--memory-limit", default="auto", help="memory per worker, such as 8GB")
    parser.add_argument("--port", type=int, default=0, help="by default, any free port")
    parser.add_argument("command", nargs="*")
    given = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    with LocalCluster(
        n_workers=given.workers,
        threads_per_worker=given.threads,
        memory_limit=given.memory_limit,
        processes=True,
        host="127.0.0.1",
        scheduler_port=given.port,
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.WARNING,
    ) as cluster:
        return run_attached(cluster.scheduler_address, given.command)


if __name__ == "__main__":
    sys.exit(main())
