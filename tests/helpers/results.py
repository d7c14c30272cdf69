import dataclasses

import pytest

from dta.engine import solve
from dta.network.builder import Builder
from dta.network.downtown import downtown
from dta.network.generators import corridor
from dta.settings.run import make_settings

SEVEN_S = 7 * 3600
AWKWARD = ["<script>window.ran = 1</script>", "=1+1", '"><img src=x onerror=window.ran=1>', "$\\x$ <!--, é"]


def run(project, **settings):
    return solve(project, make_settings(**{"departures": "even"} | settings))


def with_nodes(result, network=None, **columns):
    """Give the same result at other coordinates."""
    summary = result.summary | {"network": result.summary["network"] | (network or {})}
    return dataclasses.replace(result, nodes=result.nodes.assign(**columns), summary=summary)


@pytest.fixture(scope="session")
def reversed_corridor():
    """Links 1 and 3 run east and win a lane from 2 and 4."""
    return run(corridor(2400, 300, 1800), trace=True)


@pytest.fixture(scope="session")
def town():
    return run(downtown(lines=7, trips=14_000), max_iterations=4, trace=True)


@pytest.fixture(scope="session")
def bottleneck():
    """From 07:00, 600 vehicles in 20 minutes meet 1,200 veh/h. Ids and names are awkward text."""
    build = Builder()
    for place, node in enumerate(("a", "@b", "<c>")):
        build.node(node, 1609.344 * place, 0)
    build.road("a", "@b", lanes=2, two_way=True, name=AWKWARD[0])
    build.road("@b", "<c>", lanes=1, two_way=True, name=AWKWARD[1])
    build.zone("=west", -100, 0, ["a"])
    build.zone("+east", 3300, 0, ["<c>"])
    build.flow("=west", "+east", 600, SEVEN_S, SEVEN_S + 1200)
    build.flow("+east", "=west", 20, SEVEN_S, SEVEN_S + 1200)
    project = build.project()
    project.network.links.loc[:3, "link_id"] = AWKWARD
    return run(project, policy="fcfs", trace=True)


@pytest.fixture(scope="session")
def gridlock():
    """A one-way ring, links 1 to 4, fills up because wide side roads pour into it."""
    build = Builder()
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    for k, (x, y) in enumerate(corners):
        build.node(k, 100 * x, 100 * y)
        build.node(10 + k, 500 * x - 200, 500 * y - 200)
    for k in range(4):
        build.road(k, (k + 1) % 4)
    for k, (x, y) in enumerate(corners):
        build.road(10 + k, k, lanes=3, two_way=True)
        build.zone(100 + k, 600 * x - 250, 600 * y - 250, [10 + k])
        build.flow(100 + k, 100 + (k + 3) % 4, 600, 0, 1200)
    result = run(build.project(), policy="max-pressure", max_iterations=1, trace=True, creeping=False)
    assert result.summary["gridlock"]
    return result


def saved(result, parent):
    result.save(parent / "run")
    return parent / "run"
