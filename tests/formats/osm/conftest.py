import pytest

from dta.cli import main
from dta.scenario import find_scenario
from tests.formats.samples import write


@pytest.fixture
def imported(tmp_path):
    def run(text, *flags):
        write(tmp_path, {"map": text})
        assert main(["import", str(tmp_path / "map"), str(tmp_path / "net"), "--overwrite", *flags]) == 0
        return find_scenario(tmp_path / "net").read()[0]

    return run
