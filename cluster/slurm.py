"""Run a command against workers that are SLURM jobs. Needs the [slurm] extra.

python cluster/slurm.py --jobs 8 --queue compute -- \\
    splr solve graph.mat --rank 256 --out /shared/runs/graph --min-workers 8 --wait 3600

The scheduler and the command run on this node. Each job is one worker with `--cores` threads,
because every worker process holds a copy of the graph.
"""

import argparse
import signal
import sys

from attach import run_attached
from dask_jobqueue import SLURMCluster
from distributed import Security


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=4)
    parser.add_argument("--cores", type=int, default=8, help="cores per job")
    parser.add_argument("--memory", default="32GiB", help="memory per job")
    parser.add_argument("--walltime", default="02:00:00")
    parser.add_argument("--queue")
    parser.add_argument("--account")
    parser.add_argument("--interface", help="network interface of the nodes, such as ib0")
    parser.add_argument("--host", help="address for the scheduler to listen on")
    parser.add_argument("--no-tls", action="store_true", help="let anyone on the network run code")
    parser.add_argument("--print-script", action="store_true", help="submit nothing")
    parser.add_argument("command", nargs="*")
    given = parser.parse_args()
    security = Security()
    if not (security.require_encryption or given.no_tls):
        parser.error("TLS is not configured; see cluster/tls.sh, or pass --no-tls")
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    if given.host:
        scheduler |= {"host": given.host, "interface": None}
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    with SLURMCluster(
        job_name="splr-worker",
        cores=given.cores,
        processes=1,
        memory=given.memory,
        walltime=given.walltime,
        queue=given.queue,
        account=given.account,
        interface=given.interface,
        security=security if security.require_encryption else None,
        scheduler_options=scheduler,
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    ) as cluster:
        if given.print_script:
            print(cluster.job_script())
            return 0
        cluster.scale(jobs=given.jobs)
        return run_attached(cluster.scheduler_address, given.command)


if __name__ == "__main__":
    sys.exit(main())
