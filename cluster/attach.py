"""What the launchers do once their cluster is up."""

import os
import subprocess
import threading
from collections.abc import Sequence


def run_attached(address: str, command: Sequence[str]) -> int:
    """Run a command with Dask pointed at a scheduler, or else serve; give the exit status."""
    try:
        if not command:
            print(address, flush=True)
            threading.Event().wait()
        with subprocess.Popen(command, env=os.environ | {"DASK_SCHEDULER_ADDRESS": address}) as job:
            try:
                return job.wait()
            except SystemExit:
                # Ctrl-C reaches the command by itself, and SIGTERM does not.
                job.terminate()
                raise
    except KeyboardInterrupt:
        return 130
