"""The columns of the GMNS tables that are written. A strict validator wants all of them, in this order."""

COLUMNS = {
    "config.csv": "dataset_name short_length long_length speed crs geometry_field_format currency "
    "version_number id_type",
    "node.csv": "node_id name x_coord y_coord z_coord node_type ctrl_type zone_id parent_node_id",
    "link.csv": "link_id name from_node_id to_node_id directed geometry_id geometry parent_link_id "
    "dir_flag length grade facility_type capacity free_speed lanes bike_facility "
    "ped_facility parking allowed_uses toll jurisdiction row_width",
    "zone.csv": "zone_id name boundary super_zone",
    "movement.csv": "mvmt_id node_id name ib_link_id start_ib_lane end_ib_lane ob_link_id start_ob_lane "
    "end_ob_lane type penalty capacity ctrl_type mvmt_code allowed_uses geometry",
    "segment.csv": "segment_id link_id ref_node_id start_lr end_lr grade capacity free_speed lanes "
    "l_lanes_added r_lanes_added bike_facility ped_facility parking allowed_uses toll "
    "jurisdiction row_width",
    "segment_lane.csv": "segment_lane_id segment_id lane_num parent_lane_id allowed_uses r_barrier l_barrier "
    "width",
    "link_tod.csv": "link_tod_id link_id timeday_id time_day capacity free_speed lanes bike_facility "
    "ped_facility parking allowed_uses toll",
    "movement_tod.csv": "mvmt_tod_id mvmt_id time_day timeday_id ib_link_id start_ib_lane end_ib_lane "
    "ob_link_id start_ob_lane end_ob_lane type penalty capacity ctrl_type mvmt_code "
    "allowed_uses",
    "use_definition.csv": "use persons_per_vehicle pce special_conditions description",
}
