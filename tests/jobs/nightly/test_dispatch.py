import json
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import splr_dist
from splr_dist.events import Stage
from splr_dist.jobs.nightly import dispatch, shared_cluster, shares, steps

# Generous, because it is only ever used up by a failure.
DEADLINE = 240
STUCK = """
import threading, time
from splr_dist.cli.main import main
from splr_dist.jobs.nightly import steps

real = steps.denoise

def denoise(graph, progress, **rest):
    def stall(event):
        if getattr(event, "name", "") == "Ranking":
            print("stuck", flush=True)
            threading.Event().wait()
    return real(graph, progress=stall, **rest)

steps.denoise = denoise
main()
"""


@pytest.fixture
def clusters(monkeypatch):
    """The options of each cluster that is opened."""
    opened, real = [], shared_cluster.open_client
    monkeypatch.setattr(shared_cluster, "open_client", lambda o: opened.append(o) or real(o))
    return opened


def test_graphs_overlap_on_one_cluster_and_give_what_they_give_alone(project, around, clusters):
    both, clients, first = threading.Barrier(2, timeout=DEADLINE), [], project.pointer()

    def meet(name, denoise, keywords):
        clients.append(keywords["client"])
        both.wait()
        return denoise()

    around(meet)
    project.grow("b.csv", 20)
    path = project.grow("a.csv", 15)
    assert project.statuses("--threads=2") == {"a": "done", "b": "done"}
    assert (len(clusters), clients[0], clients[0].status) == (1, clients[1], "closed")
    alone = splr_dist.denoise(path, max_rank=8, previous=first, client=clusters[0])
    assert splr_dist.open_run(project.pointer()).missing(20).equals(alone.missing(20))


def test_graphs_that_do_not_fit_together_take_turns(project, monkeypatch):
    monkeypatch.setattr(shares, "MEMORY_SHARE", 1e-9)
    read, waiting = dispatch.Dispatcher._admit, threading.Event()
    compute, order = steps.compute, []

    def admit(self, job):
        read(self, job)
        if job.item.name == "a":
            waiting.set()

    def turn(item, *rest):
        order.append(item.name)
        assert waiting.wait(DEADLINE)
        run = compute(item, *rest)
        order.append(item.name)
        return run

    monkeypatch.setattr(dispatch.Dispatcher, "_admit", admit)
    monkeypatch.setattr(steps, "compute", turn)
    project.grow("a.csv", 15)
    project.grow("b.csv", 20)
    project.night()
    assert order == ["b", "b", "a", "a"]
    assert "a: Waiting for memory" in project.log


def test_a_lost_cluster_is_replaced_and_the_run_resumes(project, around, clusters):
    def lose(name, denoise, keywords):
        listener = keywords["progress"]

        def close(event):
            listener(event)
            if event == Stage("Ranking") and len(clusters) == 1:
                keywords["client"].close()

        keywords["progress"] = close
        return denoise()

    around(lose)
    project.grow(nodes=20)
    graph = project.night()["a"]
    assert (graph["status"], graph["tries"], len(clusters)) == ("done", 2, 2)
    assert "Resuming with the model" in project.log


def test_an_absent_scheduler_is_given_up_and_small_graphs_still_run(project, clusters):
    project.grow()
    for name in "bcde":
        project.grow(f"{name}.csv", 20)
    project.configure(night="retries = 1")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"--scheduler=tcp://127.0.0.1:{unused.getsockname()[1]}"
        statuses = project.statuses(address, "--wait=0.1", status=1)
    assert statuses == {"a": "done"} | dict.fromkeys("bcde", "failed")
    assert len(clusters) == 2


def test_only_transient_errors_are_retried_and_none_stops_another_graph(project, around):
    errors = {
        "a": [ConnectionResetError(), MemoryError()],
        "down": [splr_dist.RunError("Down.")] * 9,
        "bad": [splr_dist.InputError("Bad.")],
        "bug": [KeyError("bug")],
    }

    def fail(name, denoise, keywords):
        if errors[name]:
            raise errors[name].pop()
        return denoise()

    around(fail)
    for name in errors:
        project.grow(f"{name}.csv")
    found = {name: (g["status"], g["tries"]) for name, g in project.night(status=1).items()}
    failed = {"down": ("failed", 3), "bad": ("failed", 1), "bug": ("failed", 1)}
    assert found == {"a": ("done", 3)} | failed
    assert "bug: Traceback" in project.log


def test_a_file_that_is_still_being_written_fails(project, monkeypatch):
    path, real, first = project.grow(), steps.read_graph, project.pointer()

    def read_while_growing(*args, **options):
        path.write_text(path.read_text() + "n1,n2\n")
        return real(*args, **options)

    monkeypatch.setattr(steps, "read_graph", read_while_growing)
    assert "changed while it was being read" in project.night(status=1)["a"]["reason"]
    assert project.pointer() == first


def test_a_graph_that_was_in_progress_at_a_crash_goes_last_and_alone(project):
    project.grow("a.csv", 5)
    project.grow("b.csv")
    state = {"program": "splr-dist", "holder": "process 1", "crashes": {"graphs/a.csv": 1}}
    (project.runs / "nightly.json").write_text(json.dumps(state))
    project.night()
    assert project.log.index("b: done") < project.log.index("a: Reading")
    assert "died" in project.summary["notes"][0]


def test_a_second_start_is_refused_and_sigterm_stops_a_stuck_night_which_resumes(project):
    first = project.pointer()
    project.grow(nodes=20)
    command = [sys.executable, "-c", STUCK, "nightly", project.file]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as night:
        try:
            assert night.stdout.readline() == "stuck\n"
            before, second = project.snapshot(), project.invoke()
            assert (second.exit_code, project.snapshot()) == (2, before)
            assert f"already running in {project.runs} (process {night.pid} " in second.stderr
            assert "Still running" in (project.runs / "index.html").read_text()
            night.send_signal(signal.SIGTERM)
            assert night.wait(DEADLINE) == 128 + signal.SIGTERM
        finally:
            night.kill()
    assert project.pointer() == first
    assert "splr_nightly_ok 0\n" in (project.runs / "metrics.prom").read_text()
    unfinished = project.dated()[-1]
    assert project.night()["a"]["run"] == str(unfinished)
    assert "Resuming with the model" in project.log


def test_a_kill_at_any_stage_leaves_the_pointer_on_a_good_run(project):
    project.configure("[retention]\nkeep = 1")
    project.grow()
    script = Path(__file__).with_name("killed_at_each_stage.py")
    done = subprocess.run([sys.executable, script, project.folder], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pointers = done.stdout.split()
    assert pointers == sorted(pointers, reverse=True)
    assert min(pointers.count("old"), pointers.count("new")) >= 4
