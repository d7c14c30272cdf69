"""The speed, lanes and capacity of a road that states only its type."""

import re
from functools import cache
from typing import NamedTuple

from dta.formats.common.assemble import LANE_CAPACITY_VPH, SPEED_KPH


class Typical(NamedTuple):
    """In km/h, and per lane."""

    free_speed: float
    lanes: int
    capacity: float


_BY_TYPE = {
    r"_link|ramp": Typical(60, 1, 1600),
    r"motorway|freeway|interstate": Typical(110, 2, 2100),
    r"trunk|expressway|highway": Typical(80, 2, 1900),
    r"primary|arterial": Typical(60, 2, 1800),
    r"secondary|collector": Typical(50, 1, 1600),
    r"tertiary": Typical(40, 1, 1200),
    r"residential|local|unclassified": Typical(30, 1, 1000),
    r"service|living|track": Typical(20, 1, 800),
    r"": Typical(SPEED_KPH, 1, LANE_CAPACITY_VPH),
}


@cache
def typical(facility_type: str) -> Typical:
    """Return the values of the first kind of road that the type's name holds."""
    return next(values for form, values in _BY_TYPE.items() if re.search(form, facility_type))
