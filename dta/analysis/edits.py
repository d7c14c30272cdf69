"""What the user changed between two runs: settings, files and single roads."""

from typing import Any

import numpy as np
import pandas as pd

from dta.results.result import Result

_OF_ROADS = {"built": "lanes", "capacity_vph": "capacity", "free_speed_mps": "speed", "length_m": "length"}
_OF_CHANGES = {
    "closed": "closure",
    "lanes": "lanes",
    "capacity_vph": "capacity",
    "speed_kph": "speed",
    "toll": "toll",
    "reserved_lanes": "reserved lanes",
}
_NO_EDIT = ("warm_start", "trace")


def edited_inputs(a: Result, b: Result) -> dict[str, Any]:
    """Give the `settings` that differ, each with both values, and the `files` that do."""
    before, after = (run.summary["settings"] for run in (a, b))
    old, new = (run.summary["input_hashes"] for run in (a, b))
    return {
        "settings": {
            name: [before[name], value]
            for name, value in after.items()
            if name not in _NO_EDIT and before.get(name, value) != value
        },
        "files": [name for name in old | new if name not in _NO_EDIT and old.get(name) != new.get(name)],
    }


def edited_roads(a: Result, b: Result, roads: pd.DataFrame) -> list[str]:
    """Say what differs on each of the roads, which have a `link_id_a` and a `link_id_b`."""
    before, after = _described(a, roads["link_id_a"]), _described(b, roads["link_id_b"])
    both = roads["link_id_a"].notna() & roads["link_id_b"].notna()
    differs = {
        word: ~np.isclose(before[name].to_numpy(float), after[name].to_numpy(float), 1e-3, equal_nan=True)
        for name, word in _OF_ROADS.items()
    }
    differs |= {
        word: (before[word] != after[word]).to_numpy() | differs.get(word, False)
        for word in ("junction control", *_OF_CHANGES.values())
    }
    # A policy or a factor changes every road, and is no edit of one.
    settings = edited_inputs(a, b)["settings"].keys()
    if settings & {"policy", "intersection_control", "automated_share"}:
        del differs["junction control"]
    if differs["capacity"][both].all() and settings & {
        "capacity_factor",
        "automated_reaction_s",
        "automated_share",
    }:
        del differs["capacity"]
    edits = pd.DataFrame(differs).where(both, False, axis=0)
    edits = edits.assign(added=roads["link_id_a"].isna(), removed=roads["link_id_b"].isna())
    return [", ".join(edits.columns[row]) for row in edits.to_numpy(bool)]


def _described(run: Result, link_ids: pd.Series) -> pd.DataFrame:
    roads = run.roads.set_index(run.roads["link_id"].astype(str))
    controls = run.nodes.set_index("node_id")["control"]
    table = roads.rename(columns={"lanes": "built"})[list(_OF_ROADS)].copy()
    table["junction control"] = roads["to_node_id"].map(controls)
    for key, word in _OF_CHANGES.items():
        entries: dict[str, set[tuple[Any, ...]]] = {}
        for change in run.summary["settings"].get("changes") or ():
            for link in (change.get("links") or change["turn"][:1]) if key in change else ():
                entry = (
                    change[key],
                    change.get("from"),
                    change.get("to"),
                    *change.get("turn", ()),
                    *change.get("uses", ()),
                )
                entries.setdefault(link, set()).add(entry)
        table[word] = [frozenset(entries.get(link, ())) for link in table.index]
    return table.reindex(link_ids.astype("string").fillna("")).reset_index(drop=True)
