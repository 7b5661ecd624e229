import functools
import http.server
import socket
import threading
import uuid
import zipfile

import fsspec
import pytest
from click.testing import CliRunner

import splr_dist
from splr_dist.cli.main import splr
from splr_dist.jobs.nightly import steps
from splr_dist.store import inspect, lease, location


@pytest.fixture
def server(project, monkeypatch):
    """Serves the graphs on loopback, after answering with each status in ``faults``."""
    pytest.importorskip("aiohttp")
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(http.server.SimpleHTTPRequestHandler):
        def send_head(self):
            return self.send_error(served.faults.pop()) if served.faults else super().send_head()

        def do_PUT(self):
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            served.pushed.append((self.path, self.headers["Authorization"], body))
            self.send_response(served.faults.pop() if served.faults else 200)
            self.end_headers()

        def log_message(self, *args):
            pass

    handler = functools.partial(Handler, directory=project.folder / "graphs")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as served:
        served.faults, served.pushed = [], []
        threading.Thread(target=served.serve_forever, args=(0.05,), daemon=True).start()
        yield served
        served.shutdown()


def test_a_web_input_is_retried_and_its_signature_is_never_published(project, server):
    url = f"http://127.0.0.1:{server.server_port}"
    project.configure(inputs=[f"{url}/a.csv?token=hush", f"{url}/absent.csv?token=hush"])
    assert project.statuses(status=1) == {"a": "unchanged", "absent": "failed"}
    published = [project.log.encode(), *project.snapshot(project.runs).values()]
    assert not any(b"hush" in text for text in published)
    project.configure(inputs=[f"{url}/a.csv?token=hush"], night="retries = 5")
    project.grow()
    server.faults += [503] * 5
    graph = project.night()["a"]
    assert graph["status"] == "done"
    assert graph["tries"] > 1


def test_metrics_are_pushed_and_a_gateway_that_refuses_them_costs_no_run(project, server):
    gateway = f"http://me:hush@127.0.0.1:{server.server_port}/metrics/job/splr"
    project.configure(f'metrics = "{gateway}"')
    server.faults.append(503)
    project.night()
    path, login, body = server.pushed[1]
    assert (path, login) == ("/metrics/job/splr", "Basic bWU6aHVzaA==")
    assert "splr_nightly_ok 1\n" in body
    server.faults.append(404)
    assert project.statuses(status=1) == {"a": "unchanged"}
    assert "metrics were not delivered" in (project.runs / "index.html").read_text()
    assert "hush" not in project.log


@pytest.fixture
def silent_s3(monkeypatch):
    """Points S3 at a port of loopback on which nothing listens."""
    s3fs = pytest.importorskip("s3fs")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        settings = {"endpoint_url": f"http://127.0.0.1:{unused.getsockname()[1]}", "anon": True}
        settings["config_kwargs"] = {"retries": {"total_max_attempts": 1}, "proxies": {}}
        monkeypatch.setitem(fsspec.config.conf, "s3", settings)
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
        yield


def test_a_store_that_does_not_answer_is_worth_another_start(project, silent_s3):
    project.configure(output="s3://bucket/runs", night="retries = 0")
    result = project.invoke()
    assert (result.exit_code, result.stderr.count("\n")) == (75, 1)
    assert "Cannot reach s3://bucket/runs" in result.stderr
    project.configure(inputs=["s3://bucket/*.csv"], output="first", night="retries = 0")
    assert project.night(status=75) == {}
    # The graph a may be on that store, so it has not gone, and its name is not free.
    project.write("other/a.txt")
    project.configure(inputs=["s3://bucket/*.csv", "graphs/other"], night="retries = 0")
    graphs = project.night(status=75)
    assert (graphs["a"]["flags"], graphs["a.txt"]["status"]) == ([], "done")


def test_a_web_server_that_stays_down_is_worth_another_start(project, server):
    project.configure(inputs=[f"http://127.0.0.1:{server.server_port}/a.csv"], night="retries = 0")
    server.faults += [503] * 99
    assert project.statuses(status=75) == {"a": "failed"}


def test_the_lease_of_a_pod_that_was_killed_is_worth_another_start(project, bucket_url):
    project.configure(output=bucket_url)
    with lease.leased(bucket_url, f"{bucket_url}/.lock"):
        result = project.invoke()
    assert result.exit_code == 75
    assert "or has just died" in result.stderr


def test_graphs_are_read_from_inside_a_zip_and_from_stores(project):
    graph = project.folder / "graphs/a.csv"
    with zipfile.ZipFile(project.folder / "all.zip", "w") as archive:
        for name in ("data/a.csv", "__MACOSX/data/._a.csv"):
            archive.write(graph, name)
    project.configure(inputs=["zip://**/*.csv::all.zip"])
    assert project.statuses() == {"a": "unchanged"}
    store = project.folder / "stores/a.zarr"
    assert CliRunner().invoke(splr, ["ingest", str(graph), str(store)]).exit_code == 0
    project.configure(inputs=["stores/**"])
    assert project.statuses() == {"a": "unchanged"}
    next(store.glob("adjacency/indices/c.*")).unlink()
    assert project.statuses(status=1) == {"a": "failed"}


def test_a_large_store_is_used_in_place_and_still_held_and_compared(project, monkeypatch):
    def ingest(edges):
        graph = str(project.write(edges=edges))
        arguments = ["ingest", graph, str(project.folder / "a.zarr"), "--overwrite"]
        assert CliRunner().invoke(splr, arguments).exit_code == 0

    monkeypatch.setattr(steps, "MOST_LOADED", 0)
    monkeypatch.delattr(steps, "load_graph")
    best = splr_dist.open_run(project.pointer()).missing(3)[["source", "target"]].to_numpy()
    project.configure(inputs=["a.zarr"])
    ingest([*project.edges, *best])
    assert project.night()["a"]["latest"]["suggestions"]["missing"]["came_true"] == 3
    ingest([*best, *project.edges, *best])
    assert project.statuses() == {"a": "unchanged"}
    ingest(project.edges[::2])
    assert "pointer is held" in project.night(status=1)["a"]["reason"]


def test_inputs_and_output_may_share_an_object_store(project, bucket_url):
    system, path = fsspec.url_to_fs(bucket_url)
    system.pipe_file(f"{path}/my graph.csv", project.grow().read_bytes())
    project.configure("[retention]\nkeep = 1", [f"{bucket_url}/**"], f"{bucket_url}/runs")
    first = project.night()["my graph"]["run"]
    assert project.statuses() == {"my graph": "unchanged"}
    system.pipe_file(f"{first}/result.zarr/weights/c.0", b"damaged")
    graph = project.night()["my graph"]
    assert "is damaged" in graph["flags"][0]
    assert inspect.verify(graph["run"])
    system.invalidate_cache()
    assert not system.find(f"{first}/")


@pytest.fixture
def bucket_url():
    url = f"memory://{uuid.uuid4().hex}"
    yield url
    location.remove(url)
