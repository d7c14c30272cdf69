import gc
import os
from pathlib import Path

import pytest

pytest_plugins = ["tests.helpers.folders", "tests.helpers.results", "tests.helpers.workers"]


def pytest_collection_modifyitems(config, items):
    """Where test_bounds.py runs the tests marked `checked` in its own process, they need not run here too."""
    if any(item.path.name == "test_bounds.py" for item in items) and not config.getoption("keyword"):
        items[:] = [item for item in items if not item.get_closest_marker("checked")]


def pytest_collection_finish():
    """The libraries' objects last to the end, so looking for garbage among them wastes time."""
    gc.freeze()
    gc.set_threshold(100_000, 20, 20)


@pytest.fixture(scope="session")
def data():
    """The folder of public networks, which is not part of the repository."""
    if not os.environ.get("DTA_DATA"):
        pytest.skip("DTA_DATA is not set: the public networks are not available")
    return Path(os.environ["DTA_DATA"])
