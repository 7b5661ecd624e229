"""Kill a command before each change that it makes to a finished folder, and print what is there."""

import itertools
import os
import shutil
import signal
import sys

import numpy as np
import scipy.sparse as sp

import splr_dist
from splr_dist.store import inspect
from splr_dist.store.matrix import load_graph, store_graph

CHANGES = ("os.rename", "os.link", "os.remove", "os.rmdir")


def solve(out, size):
    splr_dist.solve(np.ones((size, size)), tau=1, out=out, overwrite=True)


def ingest(out, size):
    store_graph(splr_dist.Graph(sp.csr_array(np.ones((size, size))), np.arange(size)), out, True)


def is_killed(write, out, moment):
    if not (child := os.fork()):
        changes = itertools.count()

        def kill(event, args):
            # Tidying away a temporary file changes nothing that a rerun reads.
            tidying = event == "os.remove" and str(args[0]).endswith(".partial")
            if event in CHANGES and not tidying and next(changes) == moment:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(kill)
        write(out, 3)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return bool(status)


if __name__ == "__main__":
    for write, read in ((solve, splr_dist.open_run), (ingest, load_graph)):
        write(first := f"{sys.argv[1]}/{write.__name__}", 2)
        for moment in itertools.count(0, int(sys.argv[2])):
            out = shutil.copytree(first, f"{first}-{moment}")
            killed = is_killed(write, out, moment)
            assert inspect.verify(out)
            print(len(read(out).labels), end="")
            write(out, 4)
            assert len(read(out).labels) == 4
            assert sorted(os.listdir(out)) == sorted(os.listdir(first)), moment
            if not killed:
                break
        print()
