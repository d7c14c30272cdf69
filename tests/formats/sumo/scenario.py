"""A T junction in SUMO's form, and shorthand for varying it.

The main road runs from the west to the east. Its approach has a bus lane, a lane straight on, and a lane that
also turns left to the north. The side road comes from the north and turns left to the east.
"""

import re

from dta.formats.sumo.importer import import_scenario
from tests.formats.samples import write

NET = """<net version="1.20">
<edge id=":c_0" function="internal"><lane id=":c_0_0" speed="5" length="15"/></edge>
<edge id=":c_1" function="internal"><lane id=":c_1_0" speed="10" length="20"/></edge>
<edge id=":c_2" function="internal"><lane id=":c_2_0" speed="5" length="4"/></edge>
<edge id=":c_3" function="internal"><lane id=":c_3_0" speed="5" length="6"/></edge>
<edge id="in" from="w" to="c" type="highway.primary" name="High Street">
  <lane id="in_0" allow="bus" speed="10" length="200"/>
  <lane id="in_1" speed="10" length="200"/><lane id="in_2" disallow="bicycle" speed="10" length="200"/>
</edge>
<edge id="on" from="c" to="e"><lane id="on_0" speed="10" length="300"/></edge>
<edge id="up" from="c" to="n"><lane id="up_0" speed="10" length="100"/></edge>
<edge id="-up" from="n" to="c"><lane id="-up_0" speed="10" length="100"/></edge>
<edge id="path" from="e" to="n"><lane id="path_0" allow="pedestrian" speed="2" length="320"/></edge>
<junction id="w" type="dead_end" x="-200" y="0"/><junction id="e" type="dead_end" x="300" y="0"/>
<junction id="n" type="dead_end" x="0" y="100"/>
<junction id="c" type="priority" x="0" y="0" incLanes="-up_0 in_0 in_1 in_2">
  <request index="0" response="11110"/><request index="1" response="00000"/>
  <request index="2" response="00000"/><request index="3" response="00000"/>
  <request index="4" response="00000"/>
</junction>
<connection from="in" to="on" fromLane="0" toLane="0" via=":c_1_0" linkIndex="1" dir="s" state="M"/>
<connection from="in" to="on" fromLane="1" toLane="0" via=":c_1_0" linkIndex="1" dir="s" state="M"/>
<connection from="in" to="on" fromLane="2" toLane="0" via=":c_1_0" linkIndex="1" dir="s" state="M"/>
<connection from="in" to="up" fromLane="2" toLane="0" via=":c_2_0" linkIndex="2" dir="l" state="M"/>
<connection from="-up" to="on" fromLane="0" toLane="0" via=":c_0_0" linkIndex="0" dir="l" state="m"/>
<connection from=":c_2" to="up" fromLane="0" toLane="0" via=":c_3_0" dir="l" state="M"/>
</net>"""
IN, ON, UP, DOWN = range(4)
AHEAD, LEFT, SIDE = (IN, ON), (IN, UP), (DOWN, ON)
TRIP = '<trip id="t" depart="0" from="in" to="on"/>'


def program(*phases, more=""):
    """Each phase is a duration, the letters of the side road, straight on and left, and maybe more."""
    rows = "".join(f'<phase duration="{s}" state="{state}" {" ".join(rest)}/>' for s, state, *rest in phases)
    return f'<tlLogic id="k" {more}>{rows}</tlLogic>'


def with_lights(*phases, more=""):
    return re.sub("linkIndex", 'tl="k" linkIndex', NET).replace(
        "</net>", program(*phases, more=more) + "</net>"
    )


def imported(folder, routes=TRIP, net=NET, additional="", options=""):
    files = {
        "a.net.xml": net,
        "a.rou.xml": f"<routes>\n{routes}</routes>",
        "a.add.xml": f"<add>{additional}</add>",
    }
    files["a.sumocfg"] = (
        '<configuration><input><net-file value="a.net.xml"/><route-files value="a.rou.xml"/>'
        f'<additional-files value="a.add.xml"/></input>{options}</configuration>'
    )
    return import_scenario(write(folder, files) / "a.sumocfg")[0]
