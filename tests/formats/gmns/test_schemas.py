"""Every field of the specification is accounted for, and what is written follows the specification."""

import json
import re

import pandas as pd
import pytest

from dta.formats.common import uses
from dta.formats.gmns import changes, fields, links, movements, reader, roads, signals, timetable
from dta.formats.gmns.writer import write_gmns
from dta.formats.osm.importer import import_map
from dta.formats.tables.delimited import match_columns, squeeze
from dta.formats.tables.frames import TABLES
from tests.formats.gmns.junction import EVERYTHING, IN, JUNCTION, ON, junction
from tests.formats.samples import AVDTA, TNTP, assert_same, noted, read_folder

READ = {
    "config": reader.CONFIG,
    "node": reader.NODE,
    "link": links.LINK,
    "geometry": links.GEOMETRY,
    "zone": {"zone_id": "zoneid"},
    "movement": movements.SPELLINGS,
    "lane": roads.LANE,
    "segment": roads.SEGMENT,
    "segment_lane": roads.SEGMENT_LANE,
    "link_tod": changes.LINK_TOD,
    "lane_tod": changes.LANE_TOD,
    "segment_tod": changes.SEGMENT_TOD,
    "segment_lane_tod": changes.SEGMENT_LANE_TOD,
    "movement_tod": changes.MOVEMENT_TOD,
    "time_set_definitions": timetable.TIME_SET,
    "use_definition": uses.DEFINITION,
    "use_group": uses.GROUP,
    "signal_timing_plan": signals.PLAN,
    "signal_timing_phase": signals.PHASE,
    "signal_phase_mvmt": signals.PHASE_MOVEMENT,
    "signal_coordination": signals.COORDINATION,
}
FORMS = {"integer": r"-?\d+", "number": r"-?\d+(\.\d+)?(e[-+]?\d+)?", "boolean": "[01]|true|false"}


@pytest.fixture(scope="module")
def schemas(data):
    files = sorted((data / "gmns/spec").glob("*.schema.json"))
    assert len(files) > 20
    return {file.name.partition(".")[0]: json.loads(file.read_text(encoding="utf-8")) for file in files}


def test_each_field_is_read_or_warned_of_or_harmless(schemas):
    def lists(table, name):
        warned = any(re.fullmatch(form, squeeze(name)) for form in fields.WARNED.get(table, ()))
        return (
            bool(match_columns([name], READ.get(table, {})))
            + warned
            + (name in fields.HARMLESS.get(table, "").split())
        )

    every = [(table, field["name"]) for table, schema in schemas.items() for field in schema["fields"]]
    assert [field for field in every if lists(*field) != 1] == []
    assert set(schemas) <= set(TABLES)


def with_column(files, name, header, value):
    first, *rows = files[name].splitlines()
    return files | {name: "\n".join([f"{first},{header}", *(f"{row},{value}" for row in rows)])}


@pytest.mark.parametrize(
    ("name", "header"),
    [
        *(
            ("link.csv", header)
            for header in ("cost", "VDF_toll2", "VDF_penalty", "VDF_cap2", "oneway", "speed_ba")
        ),
        *(("segment.csv", "toll"), ("movement_tod.csv", "end_ob_lane")),
    ],
)
def test_a_field_that_is_not_modelled_is_a_warning_where_it_has_a_value(read, name, header):
    for value, count in (("2", 1), ("0", 0), ("", 0)):
        notes = read(with_column(EVERYTHING, name, header, value)).notes
        assert [note.severity for note in notes if header in str(note).rpartition("/")[2]] == [
            "warning"
        ] * count


def test_one_note_names_what_else_is_not_used(read):
    files = with_column(with_column(JUNCTION, "link.csv", "grade", "3"), "node.csv", "owner,blank", "city,")
    project = read(files | {"counts.csv": "a,b\n", "README.txt": "", "settings.yml": "", "map.png": ""})
    assert [note.message for note in project.notes if note.severity == "assumption"] == [
        "not used: in node.csv, owner; in link.csv, grade; the file counts.csv"
    ]
    assert noted(project, "not read", "warning")[0].file.endswith("settings.yml")


def test_a_conversion_keeps_all_that_is_read(read, tmp_path):
    project = read(EVERYTHING)
    network = project.network
    assert (
        network.turns and network.pockets and network.changes and network.turn_bans and network.signal_plans
    )
    assert network.links.roundabout[ON] and network.links.facility_type[IN] == "primary"
    write_gmns(project, tmp_path / "out")
    again = read_folder(tmp_path / "out")
    assert_same(again, project)
    assert [note for note in again.notes if "banned" not in note.message] == []


@pytest.mark.parametrize("turn_bans", ["movements", "none"])
def test_a_conversion_allows_no_new_u_turn(read, tmp_path, turn_bans):
    project = read(junction(movement=["ib_link_id,ob_link_id,penalty", "in,on,5"]), turn_bans=turn_bans)
    write_gmns(project, tmp_path / "out")
    assert (0, 4) not in read_folder(tmp_path / "out").network.turns


def assert_valid(project, folder, schemas):
    write_gmns(project, folder)
    files = [file for file in folder.iterdir() if file.stem in schemas]
    tables = {file.stem: pd.read_csv(file, dtype=str, keep_default_na=False) for file in files}
    for name, table in tables.items():
        schema = schemas[name]
        assert list(table)[: len(schema["fields"])] == [field["name"] for field in schema["fields"]]
        for field in schema["fields"]:
            rules, cells = field.get("constraints", {}), table[field["name"]]
            given, where = cells[cells != ""], (name, field["name"])
            assert len(given) == len(cells) or not rules.get("required"), where
            assert given.str.fullmatch(FORMS.get(field["type"], "(?s).*")).all(), where
            assert (
                set(given) <= set(field.get("categories", rules.get("enum", given))) if len(given) else True
            ), where
            if "minimum" in rules:
                assert given.astype(float).between(rules["minimum"], rules.get("maximum", 1e99)).all(), where
        assert "primaryKey" not in schema or table[schema["primaryKey"]].is_unique, name
        for key in schema.get("foreignKeys", ()):
            if named := set(table.get(key["fields"], ())) - {""}:
                assert named <= set(
                    tables[key["reference"]["resource"] or name][key["reference"]["fields"]]
                ), key
        defined = {"", *tables.get("use_definition", {}).get("use", ())}
        assert {word for cell in table.get("allowed_uses", ()) for word in cell.split(",")} <= defined


@pytest.mark.parametrize("files", [EVERYTHING, AVDTA, TNTP], ids=["gmns", "avdta", "tntp"])
def test_what_is_written_is_valid(read, tmp_path, schemas, files):
    assert_valid(read(files), tmp_path / "out", schemas)


@pytest.mark.parametrize(
    "name", ["avdta/austin", "gmns/arlington-signals", "gmns/asu", "gmns/lima", "tntp/SiouxFalls"]
)
def test_public_networks_are_written_validly(data, tmp_path, schemas, name):
    assert_valid(read_folder(data / name), tmp_path, schemas)


def test_an_import_is_valid(data, tmp_path, schemas):
    assert_valid(import_map(data / "osm/Helsinki.osm.pbf", 100).project, tmp_path, schemas)
