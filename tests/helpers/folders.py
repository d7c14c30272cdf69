import itertools

import pytest

from tests.formats.samples import read_folder, write


@pytest.fixture
def folder_of(tmp_path):
    """Write files into a new folder."""
    numbers = itertools.count()
    return lambda files: write(tmp_path / f"network{next(numbers)}", files)


@pytest.fixture
def read(folder_of):
    """Write files into a new folder and read it."""
    return lambda files, **settings: read_folder(folder_of(files), **settings)
