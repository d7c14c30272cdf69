"""Small networks in each format, and shorthand for reading them."""

import pandas as pd
import pytest

from dta.formats import read_project
from dta.network.model import Turn
from dta.settings.run import make_settings
from dta.support.errors import InputError

FOOT, MILE, MPH, KPH = 0.3048, 1609.344, 0.44704, 1 / 3.6

GMNS = {
    "config.csv": "dataset_name,long_length,speed\nSample,meter,kph\n",
    "node.csv": "node_id,x_coord,y_coord,zone_id\n1,0,0,10\n2,1250.5,0,\n3,1250.5,800,30\n4,2000,0,40\n",
    "link.csv": "link_id,name,from_node_id,to_node_id,directed,length,free_speed,capacity,lanes\n"
    "a,Große Straße,1,2,true,1250.5,50,1800,2\n"
    "b,,2,3,true,800,47.5,1200,1\n"
    "c,,2,4,true,749.5,60,1500,1\n",
    "demand.csv": "o_zone_id,d_zone_id,volume,start_s,end_s\n10,30,120.5,0,1800\n10,40,60,900,3600\n",
}

AVDTA = {
    "options.txt": "name\tvalue\nast-duration\t600\nsimulation-mesoscopic-step\t3\nother\ttrue\n",
    "network/nodes.txt": "id\ttype\tlongitude\tlatitude\televation\n"
    "1\t1000\t-90.5\t40\t0\n2\t100\t-90.49\t40\t0\n3\t100\t-90.48\t40\t0\n"
    "4\t100\t-90.47\t40\t0\n5\t1000\t-90.46\t40\t0\n",
    "network/links.txt": "id\ttype\tsource\tdest\tlength (ft)\tffspd (mph)\tw (mph)\tcapacity\tnum_lanes\n"
    "12\t1000\t1\t2\t500\t0\t0\t0\t0\n23\t100\t2\t3\t2800\t30\t12\t800\t2\n"
    "32\t100\t3\t2\t2800\t30\t12\t800\t2\n34\t100\t3\t4\t2790\t40\t20\t1200\t1\n"
    "45\t1000\t4\t5\t500\t60\t30\t800\t1\n",
    "network/link_coordinates.txt": "id\tcoordinates\n23\t(-90.49,40.0),(-90.485, 40.001),(-90.48,40.0)\n",
    "network/phases.txt": "node\ttype\tsequence\tred\tyellow\tgreen\tmoves\tfrom\tto\n"
    "3\t1\t2\t\t1\t3\t16\t1\t{23}\t{32}\n3\t1\t1\t\t2\t3\t35\t2\t{23, 23}\t{34, 32}\n",
    "network/signals.txt": "node id\toffset\n3\t12.5\n",
    "demand/demand_profile.txt": "id\tweight\tstart\tduration\n1\t1\t0\t900\n2\t3\t900\t600\n",
    "demand/dynamic_od.txt": "id\ttype\torigin\tdest\tast\tdemand\n"
    "1\t111\t1\t5\t2\t30.5\n1\t111\t1\t5\t1\t10\n",
    "demand/demand.txt": "id\ttype\torigin\tdest\tdtime\tvot\n1\t111\t1\t5\t7\t1.5\n2\t111\t1\t5\t65\t2.5\n",
    "demand/static_od.txt": "id\ttype\torigin\tdestination\tdemand\n1\t111\t1\t5\t100\n",
}


def tntp_net(rows, zones=2, first_through=3, header="init term capacity length time b power speed"):
    body = "".join("\t" + "\t".join(map(str, row)) + "\t;\n" for row in rows)
    return (
        f"<NUMBER OF ZONES> {zones}\n<FIRST THRU NODE> {first_through}\n<NUMBER OF LINKS> {len(rows)}\n"
        f"<END OF METADATA>\n\n~ {header} ;\n{body}"
    )


TNTP = {
    "Town_net.tntp": tntp_net(
        [
            (1, 3, 99999, 0, 0),
            (3, 4, 5400, 2, 3),
            (3, 4, 900, 2.5, 5),
            (4, 5, 2000, 1, 2),
            (5, 2, 99999, 0, 0),
        ]
    ),
    "Town_node.tntp": "Node X Y ;\n1 -1 0 ;\n2 4 0 ;\n3 0 0 ;\n4 2 0 ;\n5 3 0 ;\n",
    "Town_trips.tntp": "<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 107.5\n<END OF METADATA>\n\n"
    "Origin 1\n  1 : 5.0;  2 : 100.5;\n~ a remark\nOrigin\t2\n1 : 2; 2 : 0.0;\n",
}


def write(folder, files):
    """Write texts as UTF-8 and bytes as they are; None leaves the file out."""
    for name, content in files.items():
        if content is not None:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def edited(files, name, old, new):
    assert old in files[name]
    return files | {name: files[name].replace(old, new)}


def read_folder(folder, **settings):
    return read_project(folder, make_settings(**settings))


def errors_of(function, *args, **settings):
    with pytest.raises(InputError) as caught:
        function(*args, **settings)
    return [problem for problem in caught.value.problems if problem.severity == "error"]


def noted(project, words, severity=None):
    return [n for n in project.notes if words in f"{n.message} {n.remedy}" and severity in (None, n.severity)]


def flows(project):
    return list(project.demand.itertuples(index=False, name=None))


def telling_turns(network):
    """The turns that are more than an allowed turn is anyway."""
    start, end = network.links.from_node.tolist(), network.links.to_node.tolist()
    return {(i, j): turn for (i, j), turn in network.turns.items() if turn != Turn() or start[i] == end[j]}


def assert_same(one, other):
    a, b = one.network, other.network
    shapes = [[None if shape is None else shape.tolist() for shape in n.links.geometry] for n in (a, b)]
    assert shapes[0] == shapes[1]
    links = [n.links.drop(columns="geometry") for n in (a, b)]
    for first, second in ((a.nodes, b.nodes), links, (a.zones, b.zones), (one.demand, other.demand)):
        pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert (a.geographic, a.crs, a.banned_turns) == (b.geographic, b.crs, b.banned_turns)
    assert (a.pockets, a.changes, a.turn_bans) == (b.pockets, b.changes, b.turn_bans)
    assert telling_turns(a) == telling_turns(b)
    assert (a.signal_plans, one.defaults) == (b.signal_plans, other.defaults)
