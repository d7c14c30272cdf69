import pytest

from dta.network.generators import corridor
from dta.report.maps.measures import measures
from dta.results.totals import by_period
from tests.helpers.results import run


def test_a_steady_flow_has_the_speed_density_and_load_of_theory():
    result = run(corridor(900, 0, 3600), policy="fcfs")
    road = result.roads.iloc[0]
    steady = {name: table[0, 2] for name, table in measures(result, by_period(result)).items()}
    speed_kph = 3.6 * road["free_speed_mps"]
    assert steady["speed"] == pytest.approx(speed_kph, rel=0.02)
    assert steady["density"] == pytest.approx(900 / speed_kph / road["lanes"], rel=0.03)
    assert steady["load"] == pytest.approx(900 / road["capacity_vph"] / road["lanes"], rel=0.02)
