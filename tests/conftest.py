import os
import shutil
import weakref
from pathlib import Path

import pytest
from tornado.iostream import IOStream


@pytest.fixture(scope="session", autouse=True)
def abandoned_streams_close_their_sockets():
    """Dask drops a connection that is cancelled half made, and leaves its socket open.

    The collector would warn of it during whichever test came later. Any other socket still warns.
    """
    create = IOStream.__init__

    def init(self, socket, *args, **keywords):
        weakref.finalize(self, socket.close).atexit = False
        create(self, socket, *args, **keywords)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(IOStream, "__init__", init)
        yield


@pytest.fixture(scope="session")
def shared_data():
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SPLR_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"no data at {folder}; set SPLR_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def client():
    """A real cluster with two single-threaded worker processes."""
    from splr_dist.runtime.cluster import open_client
    from splr_dist.runtime.options import ClusterOptions

    with open_client(ClusterOptions(workers=2, threads=1)) as running:
        yield running


@pytest.fixture(scope="session")
def threaded_client():
    """The default embedded cluster: one worker, on threads of this process."""
    from splr_dist.runtime.cluster import open_client
    from splr_dist.runtime.options import ClusterOptions

    with open_client(ClusterOptions(threads=2)) as running:
        yield running


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    """Give ``browser(path, width)``, which opens a file in headless Chromium, through Selenium."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    chromedriver = shutil.which("chromedriver")
    if not chromium or not chromedriver:
        pytest.skip("chromium and chromedriver are not both on PATH")
    webdriver = pytest.importorskip("selenium.webdriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in (
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        f"--user-data-dir={tmp_path_factory.mktemp('chromium')}",
    ):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium refuses to start as root without it.

    with webdriver.Chrome(options, webdriver.ChromeService(chromedriver)) as driver:

        def visit(path, width=1200):
            screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
            driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
            driver.get_log("browser")  # Reading it empties it of what earlier pages said.
            driver.get(Path(path).resolve().as_uri())
            return driver

        yield visit


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of a test's name: archives hold the time, and workers must agree."""
    return argname if isinstance(val, bytes) else None
