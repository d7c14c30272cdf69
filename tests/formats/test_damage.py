"""A damaged file gives a sound project or a clear error, and never anything else."""

import random
import re

import numpy as np
import pytest

from dta.engine import solve
from dta.scenario import find_scenario
from dta.support.errors import InputError
from tests.formats.gmns.junction import EVERYTHING
from tests.formats.samples import AVDTA, GMNS, TNTP, write

ROUNDS = 60
WORDS = [
    "",
    "0",
    "-1",
    "1",
    "2",
    "3",
    "1000",
    "nan",
    "inf",
    "1e308",
    "1e-300",
    "1e-6",
    "9" * 25,
    "99999999999",
    "0.5",
]
WORDS += [
    "x",
    "é",
    '"',
    ",",
    ";",
    "\t",
    "\n",
    ":",
    "{}",
    "(",
    "#",
    "07:30",
    "1,5",
    "NULL",
    "Origin",
    "true",
    "[",
    "=",
]

RICH_GMNS = GMNS | {
    "config.csv": "long_length,speed,crs,step_s\nmeter,kph,32632,6\n",
    "node.csv": "node_id,x_coord,y_coord,zone_id,node_type,control\n"
    "1,0,0,10,centroid,\n2,900,0,,,signals\n3,900,800,30,,\n4,2000,0,40,,\n5,400,0,,,\n",
    "link.csv": "link_id,from_node_id,to_node_id,directed,length,free_speed,wave_speed,capacity,lanes,"
    "facility_type,reversible,vdf_fftt,geometry\nz,1,5,0,0,,,,,connector,,,\n"
    'a,5,2,0,500,50,25,1800,2,primary,1,0.6,"LINESTRING (400 0, 600 10, 900 0)"\n'
    "b,2,3,0,800,40,,1200,1,,,,\nc,2,4,1,,,,,,,0,1.5,\n",
    "movement.csv": "node_id,ib_link_id,ob_link_id\n2,a,b\n2,a,c\n2,b,c\n",
    "signal_plan.csv": "node_id,phase,green_s,clearance_s,offset_s,ib_link_id,ob_link_id\n"
    "2,1,30,4,5,a,b\n2,1,30,4,5,a,c\n2,2,20,4,5,b,c\n",
    "dta.toml": 'policy = "max-pressure-dlr"\nseed = 2\nreversible = { "b" = true }\n',
}
MATRIX_GMNS = {
    "node.csv": "node_id,lon,lat\n1,8,50\n2,8.01,50\n3,8.01,50.01\n",
    "link.csv": "from,to,length,dir_flag\n1,2,0.72,0\n2,3,1.11,0\n",
    "zone.csv": "zone_id,activity_nodes\n10,1;2\n30,3\n",
    "demand.csv": ",10,30\n10,1,20.5\n30,4,0\n",
}


def damage(text, rng):
    parts, rows = re.split(r"([,;:\s]+)", text), text.splitlines(keepends=True)
    cut, row = rng.randrange(len(text) + 1), rng.randrange(len(rows) or 1)
    kind = rng.random()
    if kind < 0.6:
        parts[rng.randrange(0, len(parts), 2)] = rng.choice(WORDS)
        return "".join(parts)
    if kind < 0.75:
        return "".join(rows[:row] + rows[row : row + 1] * rng.choice([0, 2]) + rows[row + 1 :])
    if kind < 0.85:
        return rng.choice([text[:cut], text[cut:], "".join(rows[:row])])
    return text[:cut] + chr(rng.choice([rng.randrange(128), rng.randrange(0xDC80, 0xDD00)])) + text[cut + 1 :]


def damaged(files, seed):
    rng, files = random.Random(seed), dict(files)
    for name in rng.choices(list(files), [len(text) ** 0.5 for text in files.values()], k=rng.randint(1, 3)):
        files[name] = damage(files[name], rng)
    return {name: text.encode(errors="surrogateescape") for name, text in files.items()}


def assert_sound(project):
    network, demand = project.network, project.demand
    nodes, links = network.nodes, network.links
    roads, centroid = links[~links.connector], nodes.centroid.to_numpy()
    assert nodes.node_id.is_unique and links.link_id.is_unique and len(roads)
    assert (
        np.isin([links.from_node, links.to_node], nodes.index).all()
        and network.zones.node.isin(nodes.index).all()
    )
    assert (~links.connector | centroid[links.from_node] | centroid[links.to_node]).all()
    values = roads[["length_m", "free_speed_mps", "capacity_vph", "lanes"]].to_numpy()
    assert np.isfinite(values).all() and (values > 0).all() and (links.length_m >= 0).all()
    assert not (roads.wave_speed_mps > roads.free_speed_mps).any()
    known = demand.origin.isin(network.zones.zone_id) & demand.destination.isin(network.zones.zone_id)
    assert 2 * demand.trips[~known].sum() <= demand.trips.sum()
    assert ((demand.start_s >= 0) & (demand.start_s <= demand.end_s) & (demand.trips > 0)).all()
    turns = [
        turn for plan in network.signal_plans.values() for phase in plan.phases for turn in phase.movements
    ]
    assert all(
        links.to_node[i] == links.from_node[j] for i, j in [*turns, *network.banned_turns, *network.turns]
    )
    for (row, _), turn in network.turns.items():
        assert {*turn.lanes} <= {
            *range(1, links.lanes[row] + 1),
            *(p.lane for p in network.pockets.get(row, ())),
        }
    assert all(
        0 < pocket.length_m <= links.length_m[row] for row, own in network.pockets.items() for pocket in own
    )
    assert all(0 <= timed.start_s < timed.end_s for timed in (*network.changes, *network.turn_bans))


def outcome(folder, run):
    try:
        project, settings = (
            find_scenario(folder).override(max_iterations=1, max_time_s=32_400, threads=1).read()
        )
        assert_sound(project)
        if run and project.demand.trips.sum() < 10_000:
            summary = solve(project, settings).summary
            assert summary["arrived"] <= summary["trips"] and np.isfinite(summary["mean_travel_time_s"])
    except InputError as error:
        assert any(problem.severity == "error" and problem.remedy for problem in error.problems)
        return "refused"
    return "read"


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "files",
    [RICH_GMNS, EVERYTHING, MATRIX_GMNS, AVDTA, TNTP],
    ids=["gmns", "tables", "matrix", "avdta", "tntp"],
)
def test_damaged_files(tmp_path, files):
    assert outcome(write(tmp_path / "whole", files), run=True) == "read"
    seen = {outcome(write(tmp_path / str(seed), damaged(files, seed)), seed % 2) for seed in range(ROUNDS)}
    assert seen == {"read", "refused"}
