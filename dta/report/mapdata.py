"""What the page's map needs, small enough to embed. assets/map.js reads it."""

from typing import Any

import numpy as np

from dta.report.plane import Plane, has_twin
from dta.report.style import DELAY, FAINT_ROAD, LANES, SKY, clock
from dta.results.result import Result
from dta.results.totals import Periods, by_period, origin_queues, road_rows

_GRID = 1_000_000  # points are whole numbers, with this many along the longer side
_MOST_FRAMES, _MOST_VALUES = 120, 500_000


def map_data(result: Result, plane: Plane) -> dict[str, Any]:
    """Give the roads with their values by frame. Frame 0 is the whole run, and the others its periods."""
    fine = by_period(result)
    most = int(np.clip(_MOST_VALUES // len(plane.rows), 8, _MOST_FRAMES))
    periods = fine.merged(-(-(len(fine.edges_s) - 1) // most))
    volume, delay_s, lanes = np.concatenate([_layers(fine.whole()), _layers(periods)], axis=2)[:, plane.rows]
    waiting = origin_queues(result, fine.edges_s)[plane.rows]
    waiting = np.column_stack([waiting.max(axis=1), waiting[:, np.isin(fine.edges_s, periods.edges_s[1:])]])
    roads = result.roads.iloc[plane.rows]
    locked = [link for cycle in result.summary["gridlock_cycles"] for link in cycle]
    return {
        "size": (plane.size * _GRID).round().tolist(),
        "metresPerUnit": plane.side_m and plane.side_m / _GRID,
        "hand": 1 if result.summary["settings"]["driving_side"] == "right" else -1,
        "times": [clock(time_s) for time_s in periods.edges_s],
        "scales": {"delay": DELAY._asdict(), "lanes": LANES._asdict()},
        "colours": {"faint": FAINT_ROAD, "gridlock": SKY},
        "gridlock": np.flatnonzero(np.isin(plane.rows, road_rows(result, locked))).tolist(),
        "roads": {
            "id": roads["link_id"].astype(str).tolist(),
            "name": roads["name"].fillna("").tolist(),
            "from": roads["from_node_id"].astype(str).tolist(),
            "to": roads["to_node_id"].astype(str).tolist(),
            "points": [_whole(line.ravel() * _GRID) for line in plane.lines],
            "twin": _whole(has_twin(result)[plane.rows]),
            "built": roads["lanes"].tolist(),
            "volume": _whole(volume),
            "delayTenths": _whole(np.floor(10 * delay_s + 1e-3)),
            "gainHundredths": _some(
                100 * (lanes - roads["lanes"].to_numpy()[:, None]),
                roads["opposite_link_id"].notna().to_numpy(),
            ),
            "waiting": _some(waiting, waiting[:, 0] > 0),
        },
    }


def _layers(periods: Periods) -> np.ndarray:
    """Stack volume, delay and lanes. The delay of an empty road is negative."""
    used = periods.volume + periods.vehicles > 0
    return np.stack([periods.volume, np.where(used, periods.delay_s, -0.1), periods.lanes])


def _whole(values: np.ndarray) -> Any:
    return np.round(values.astype(float)).astype(np.int64).tolist()


def _some(values: np.ndarray, wanted: np.ndarray) -> list[Any]:
    return [row if keep else 0 for row, keep in zip(_whole(values), wanted, strict=True)]
