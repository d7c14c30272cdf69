"""What a user's rule sees. These names are public: see docs/how-to/own-rules.md."""

from typing import Any

import numpy as np


def _view(names: str) -> np.dtype[Any]:
    return np.dtype([(name, "f8") for name in names.split()], align=True)


REQUEST_VIEW = _view(
    "time_s wait_s queue pressure supply_share regions vehicles storage next_vehicles next_storage"
)
ROAD_VIEW = _view("time_s vehicles waiting pressure lanes built_lanes lane_capacity lane_storage")
PHASE_VIEW = _view("time_s phase phases is_green green_s called wait_s vehicles pressure")
