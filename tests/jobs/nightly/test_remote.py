import functools
import http.server
import threading
import uuid
import zipfile

import fsspec
import pytest
from click.testing import CliRunner

from splr_dist.cli.main import splr
from splr_dist.store import inspect


@pytest.fixture
def server(project, monkeypatch):
    """Serves the graphs on loopback, after answering with each status in ``faults``."""
    pytest.importorskip("aiohttp")
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(http.server.SimpleHTTPRequestHandler):
        def send_head(self):
            return self.send_error(served.faults.pop()) if served.faults else super().send_head()

        def log_message(self, *args):
            pass

    handler = functools.partial(Handler, directory=project.folder / "graphs")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as served:
        served.faults = []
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
    fsspec.filesystem("memory").rm(url, recursive=True)
