import os
from pathlib import Path

import pytest

pytest_plugins = ["tests.helpers.folders", "tests.helpers.results"]


@pytest.fixture(scope="session")
def data():
    """The folder of public networks, which is not part of the repository."""
    if not os.environ.get("DTA_DATA"):
        pytest.skip("DTA_DATA is not set: the public networks are not available")
    return Path(os.environ["DTA_DATA"])
