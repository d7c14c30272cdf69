"""The motorways' links and the movements between them, as lists for plain loops."""

from collections import defaultdict

import numpy as np

from dta.layout.roads import NONE
from dta.layout.streets import Streets
from dta.layout.turnlanes import turn_angles
from dta.network.kinds import MOTORWAY
from dta.settings.run import Settings


class Carriageways:
    def __init__(self, streets: Streets, settings: Settings) -> None:
        roads = streets.roads
        self.mainline: list[int] = np.flatnonzero(streets.link_kind == MOTORWAY).tolist()
        self.is_mainline = set(self.mainline)
        self._flows_freely = streets.ends_freely.tolist()
        self.from_link: list[int] = streets.from_link.tolist()
        self.to_link: list[int] = streets.to_link.tolist()
        self.angle = turn_angles(streets, settings).tolist()
        self.lanes: list[int] = np.append(roads.lanes, 0)[streets.link_road].tolist()
        self.length_m = np.append(roads.length_m, 0.0)[streets.link_road].tolist()
        speed_mps = streets.network.links["free_speed_mps"].to_numpy(float)[roads.first_row]
        self.speed_mps = np.append(speed_mps, 0.0)[streets.link_road].tolist()

        # The movements between roads, by the link that they enter and by the one that they leave.
        self.entries: dict[int, list[int]] = defaultdict(list)
        self.exits: dict[int, list[int]] = defaultdict(list)
        between_roads = (streets.from_road != NONE) & (streets.to_road != NONE)
        # A reserved lane beside the carriageway is no ramp, so it makes no merge, fork or weave.
        if "lane_of" in streets.network.links:
            is_reserved = np.append(
                streets.network.links["lane_of"].to_numpy()[roads.first_row] != NONE, False
            )
            between_roads &= ~is_reserved[streets.from_road] & ~is_reserved[streets.to_road]
        touches = np.isin(streets.from_link, self.mainline) | np.isin(streets.to_link, self.mainline)
        for movement in np.flatnonzero(between_roads & touches).tolist():
            self.entries[self.to_link[movement]].append(movement)
            self.exits[self.from_link[movement]].append(movement)

    def is_free(self, link: int) -> bool:
        """Tell whether a link ends where traffic only merges or parts."""
        return bool(self._flows_freely[link])
