import os
from pathlib import Path

import pytest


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
