"""A crossroads to which a test adds GMNS's other tables."""

from tests.formats.samples import GMNS

# From the west, "in" leads on to "on", left to "left", right to "right" and back to "back".
JUNCTION = {
    "config.csv": "short_length,long_length,speed\nmeter,meter,kph\n",
    "node.csv": "node_id,x_coord,y_coord,zone_id\nw,-900,0,10\nc,0,0,\ne,900,0,30\nn,0,900,40\ns,0,-900,\n",
    "link.csv": "link_id,from_node_id,to_node_id,length,free_speed,lanes,capacity\n"
    "in,w,c,900,36,2,1800\non,c,e,900,36,2,1800\nleft,c,n,900,36,1,1800\nright,c,s,900,36,1,1800\n"
    "back,c,w,900,36,2,1800\nside,s,c,900,36,1,1800\n",
    "demand.csv": GMNS["demand.csv"].partition("\n")[0] + "\n10,30,100,07:00,08:00\n",
}
IN, ON, LEFT, RIGHT, BACK, SIDE = range(6)
HOUR = 3600

SEGMENT = "segment_id,link_id,ref_node_id,start_lr,end_lr,"
MOVEMENT = "mvmt_id,ib_link_id,ob_link_id,"


def junction(**tables):
    """Each table is its header and its rows."""
    return JUNCTION | {f"{name}.csv": "\n".join(rows) + "\n" for name, rows in tables.items()}


EVERYTHING = junction(
    node=[
        "node_id,x_coord,y_coord,zone_id,ctrl_type",
        *("w,-900,0,10,", "c,0,0,,signal", "e,900,0,30,4_stop", "n,0,900,40,none", "s,0,-900,,"),
    ],
    link=[
        "link_id,from_node_id,to_node_id,length,free_speed,lanes,capacity,facility_type,junction,allowed_uses",
        *(
            "in,w,c,900,36,3,1800,Primary,,",
            "on,c,e,900,36,2,1800,,roundabout,",
            "left,c,n,900,36,1,1800,path,,auto",
        ),
        *("right,c,s,900,36,1,1800,,,", "back,c,w,900,36,0,1800,,,", "side,s,c,900,36,1,1800,,,"),
    ],
    lane=["lane_id,link_id,lane_num,allowed_uses", "1,in,3,bus"],
    segment=[SEGMENT + "l_lanes_added,free_speed", "1,in,w,830.1,900,1,", "2,on,c,0,300,,20"],
    movement=[
        MOVEMENT + "start_ib_lane,end_ib_lane,penalty,capacity,ctrl_type",
        *("1,in,left,-1,,4.5,,yield", "2,in,on,1,2,,3000,signal", "3,in,right,4,,,,no_control"),
        *("4,in,back,-1,,,100,", "5,in,back,2,,,100,", "6,side,on,,,,,stop_4_way"),
    ],
    link_tod=[
        "link_id,time_day,lanes,capacity,free_speed",
        *("back,11111111_1500_1900,2,,", "on,11111111_2300_0500,1,900,18"),
    ],
    movement_tod=["mvmt_id,time_day,allowed_uses", "4,01111100_0700_0900,bus", "5,01111100_0730_0930,none"],
    signal_timing_plan=["timing_plan_id,controller_id", "1,1"],
    signal_timing_phase=[
        "timing_phase_id,timing_plan_id,signal_phase_num,min_green,clearance,ring,barrier,position",
        *("1,1,2,30,4,1,1,1", "2,1,4,20,4,1,2,1"),
    ],
    signal_phase_mvmt=["timing_phase_id,mvmt_id", "1,1", "1,2", "2,6"],
)
