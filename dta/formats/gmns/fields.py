"""What becomes of each field of GMNS and its dialects that the readers do not read.

A field that would change how cars flow gets a warning where it holds a value. All others are named in one
note, except for mere labels.
"""

import re

import numpy as np

from dta.formats.tables.delimited import squeeze
from dta.formats.tables.packed import plain_name
from dta.formats.tables.reading import Reading

_TOLL_UNREAD = "this toll or cost is not read; give it as toll in link.csv or link_tod.csv"
_TOLLS = {r"(vdf|bpr)?toll.*|cost": _TOLL_UNREAD}
_OTHER_TOLLS = {r"(vdf|bpr)toll.*|toll.+|cost": _TOLL_UNREAD}
# By table: a pattern for the squeezed header, and the warning.
WARNED = {
    "link": _OTHER_TOLLS
    | {
        r"(vdf|bpr)?penalty\d*": "a link's penalty is not modelled; add it to its time",
        r"(vdf|bpr)?preload\d*|backgroundvolume": "preloaded traffic is not modelled; add it to the demand",
        r"(vdf|bpr)(cap|fftt|alloweduses)\d+": "values by period are not read; give them in link_tod.csv",
        r"(vdf|bpr)?(cyclelength|redtime|greentime|effectivegreentime|startgreentime|endgreentime)\d*": (
            "signal timings on links are not read; give them in signal_plan.csv"
        ),
        r"(is)?oneway|twoway|bidirectional|direction": "the direction is taken from the column directed",
        r"(is)?closed|(is)?active|enabled|status": "this column closes no road; give a closed one 0 lanes",
        r"k?jam(density)?|kjam": "the jam density of single links is not read; set jam_density_vpmpl",
        r"(speed|capacity|lanes|traveltime)(ab|ba)": "values by direction need the column direction",
    },
    "link_tod": _OTHER_TOLLS,
    "segment": _TOLLS,
    "segment_tod": _TOLLS,
    "movement": _TOLLS,
    "movement_tod": {
        "penalty": "a turn's penalty by time of day is not modelled",
        "ctrltype": "a turn's control by time of day is not modelled",
        "(start|end)(ib|ob)lane": "a turn's lanes by time of day are not modelled",
    },
    "location": {"zoneid": "trips start and end at nodes, and not at the locations of a zone"},
}
# Files of DTALite, Path4GMNS and AequilibraE.
WARNED_FILES = {
    r"(signal_)?timing\.csv": "the signal timings in this file are not read; give them in signal_plan.csv",
    r"settings\.(csv|yml)|demand_(period|file_list)\.csv|departure_time_profile\.csv": (
        "the periods, modes and scale factors in this file are not read; see demand_start_s and demand_scale"
    ),
    r"(supply_side_)?scenario.*\.csv|dynamic_traffic_management\.csv": (
        "the closures and other measures in this file are not read; give them in link_tod.csv"
    ),
    r"turn_(restrictions|penalties|bans)\.csv": "these turns are not read; give them in movement.csv",
    r"(input_)?agent\.csv": "the vehicles in this file are not loaded; set demand_file to load them",
    r"toll.*\.csv": "the tolls in this file are not read; give them in link.csv or link_tod.csv",
}

_STREET = "bike_facility ped_facility parking"
_LANE = "r_barrier l_barrier width"
# They describe the street, or their effect on cars is part of its speed, lanes and capacity.
HARMLESS = {
    "config": "geometry_field_format currency id_type",
    "node": "name z_coord parent_node_id",
    "link": f"parent_link_id grade {_STREET} jurisdiction row_width",
    "link_tod": f"link_tod_id {_STREET}",
    "lane": _LANE,
    "lane_tod": f"lane_tod_id {_LANE}",
    "segment": f"grade {_STREET} jurisdiction row_width",
    "segment_tod": f"segment_tod_id {_STREET}",
    "segment_lane": _LANE,
    "segment_lane_tod": f"segment_lane_tod_id {_LANE}",
    "movement": "name type mvmt_code geometry",
    "movement_tod": "mvmt_tod_id type mvmt_code",
    "zone": "name boundary super_zone",
    "use_definition": "special_conditions description",
    "use_group": "description",
    "signal_controller": "controller_id",
    "signal_coordination": "coordination_id",
    "signal_phase_mvmt": "signal_phase_mvmt_id link_id",
    "signal_detector": "detector_id controller_id signal_phase_num link_id start_lane end_lane ref_node_id "
    "det_zone_lr det_zone_front det_zone_back det_type",
    "location": "loc_id link_id ref_node_id lr x_coord y_coord z_coord loc_type gtfs_stop_id",
    "curb_seg": "curb_seg_id link_id ref_node_id start_lr end_lr regulation width",
}
_LABELS = r"name|description|type|idtype|geometryfieldformat|currency|(.*tod|coordination|signalphasemvmt)id"
_NOTHING = ("", "0", "null", "nan", "na", "n/a", "none", "false")


def warn_of_unread(reading: Reading) -> None:
    """Warn of each column and file that changes traffic and was not read."""
    for table in reading.tables:
        kind = plain_name(re.split(r"[\\/]", table.file)[-1]).rpartition(".")[0].removesuffix("s")
        full = table.with_others()
        for name in table.others:
            header = full.headers[name]
            message = next(
                (m for form, m in WARNED.get(kind, {}).items() if re.fullmatch(form, squeeze(header))), None
            )
            if message and (table.file, header) not in reading.used_columns:
                full.note(~np.asarray(full.among(name, _NOTHING)), name, message)
            if message or (kind in HARMLESS and re.fullmatch(_LABELS, squeeze(header))):
                reading.used_columns.add((table.file, header))
    for path in reading.unread_files():
        for form, message in WARNED_FILES.items():
            if re.fullmatch(form, plain_name(path.name)):
                reading.warn(message, None, path)
