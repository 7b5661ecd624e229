"""Kill a night before each kind of change that it makes, and check it and the night after.

Prints, for each kill, whether the pointer was on the old run or the new one.
"""

import itertools
import json
import os
import re
import shutil
import signal
import sys
from pathlib import Path

from splr_dist.jobs.nightly.config import read_config
from splr_dist.jobs.nightly.night import run_night
from splr_dist.store import inspect

# The run folder's own tests kill it at every write, so here its stores count once each.
STAGES = {
    "os.rename": r".*(latest(.json)?|index.html|(model|result).zarr/zarr.json|run.json).partial",
    "os.remove": r".*(/run.json|/weights/zarr.json)",
}


def night(folder):
    return run_night(read_config(f"{folder}/night.toml"), lambda line: None)


def is_killed(folder, moment):
    if not (child := os.fork()):
        changes = itertools.count()

        def kill(event, args):
            counts = event in STAGES and re.fullmatch(STAGES[event], str(args[0]))
            if counts and next(changes) == moment:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(kill)
        os._exit(not night(folder).ok)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return bool(status)


def pointer(graph):
    run = json.loads((graph / "latest.json").read_text())["run"]
    for place in (graph / run, graph / "latest", *(p.parent for p in graph.glob("*/run.json"))):
        assert inspect.verify(str(place))
    return run


if __name__ == "__main__":
    original = Path(sys.argv[1])
    old = pointer(original / "runs/a")
    # Once here, so that the children find everything loaded.
    whole = night(shutil.copytree(original, original.with_name("whole"), symlinks=True))
    expected = Path(whole.graphs[0].run, "missing.csv").read_text()
    for moment in itertools.count():
        folder = shutil.copytree(original, original.with_name(str(moment)), symlinks=True)
        if not is_killed(folder, moment):
            break
        graph = folder / "runs/a"
        print("old" if pointer(graph) == old else "new", flush=True)
        assert night(folder).ok, moment
        assert sorted(os.listdir(graph)) == [pointer(graph), "latest", "latest.json"], moment
        assert (graph / "latest/missing.csv").read_text() == expected, moment
