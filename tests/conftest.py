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
