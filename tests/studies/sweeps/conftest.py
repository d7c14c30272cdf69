import pytest

pytest.register_assert_rewrite("tests.studies.sweeps.support")


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """A folder with the gated scenario, and in `whole` its sweep, which nothing disturbed."""
    from dta.studies.sweeps.study import sweep
    from tests.studies.sweeps.support import gated_scenario

    folder = tmp_path_factory.mktemp("gated")
    sweep(gated_scenario(folder), folder / "whole", workers=1)
    return folder


@pytest.fixture
def gate(undisturbed):
    """The same folder, with the gate opened again after the test."""
    yield undisturbed
    for file in (undisturbed / "hold", undisturbed / "poison", *undisturbed.glob("*.held")):
        file.unlink(missing_ok=True)
