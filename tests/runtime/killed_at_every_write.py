"""Kill a solve before each change that it makes to its folder, rerun it, and print its error."""

import itertools
import os
import signal
import sys

import numpy as np

import splr_dist
from splr_dist.store import inspect

CHANGES = ("os.rename", "os.link", "os.remove", "os.rmdir")
MATRIX = np.random.default_rng(0).normal(size=(12, 12))


def solve(out):
    return splr_dist.solve(MATRIX, tau=2, gamma=0.3, step=0.25, tol=1e-9, max_iter=4, out=out)


def is_killed(out, moment):
    if not (child := os.fork()):
        changes = itertools.count()

        def kill(event, args):
            # Tidying away a temporary file changes nothing that a rerun reads.
            tidying = event == "os.remove" and str(args[0]).endswith(".partial")
            if event in CHANGES and not tidying and next(changes) == moment:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(kill)
        solve(out)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return bool(status)


if __name__ == "__main__":
    expected = solve(None).to_sparse().toarray()
    for moment in itertools.count():
        out = f"{sys.argv[1]}/{moment}"
        if not is_killed(out, moment):
            break
        found = solve(out).to_sparse().toarray()
        assert inspect.verify(out)
        assert sorted(os.listdir(out)) == ["result.zarr", "run.json"], moment
        print(np.linalg.norm(found - expected) / np.linalg.norm(expected), flush=True)
