"""Give the turns of an approach their lanes, as an engineer would who knows the roads but not the flows.

A turn across the traffic is made from the innermost lane, and one to the kerb from the outermost. Through
traffic has as many lanes as its exit. Lanes that it cannot use go to the turns, as far as their exits allow.
"""

import math

AHEAD = math.radians(35)  # a movement that turns less than this goes straight on
_BEND = math.radians(60)  # where none does, those that turn less than this carry the road on


def paint_lanes(built: int, spare: int, angles: list[float], exit_lanes: list[int]) -> list[set[int]]:
    """Give each movement its lanes, counted from the centre. The first `spare` are those that may be added.

    An angle is positive across the oncoming traffic. A trip that ends here has no exit lanes, and any lane.
    """
    straightest = min(abs(angle) for angle, lanes in zip(angles, exit_lanes, strict=True) if lanes)
    limit = AHEAD if straightest <= AHEAD else _BEND
    sides = [(angle > limit) - (angle < -limit) for angle in angles]
    widths: dict[int, int] = {}
    for side, lanes in zip(sides, exit_lanes, strict=True):
        widths[side] = max(widths.get(side, 0), lanes) if side else widths.get(0, 0) + lanes
    across, through, kerb = (widths.get(side, 0) for side in (1, 0, -1))

    # A lane that is added joins the innermost in all its uses, and a turn to the kerb stays where it is.
    every = list(range(1, built + spare + 1))
    if not through and not (across and kerb):
        return [set(every) for _ in angles]
    if through:
        inner, outer = _lanes_of_turns_alone(max(built - through, 0), across, kerb)
        ahead = every[spare + inner if inner else 0 : len(every) - outer]
        inner, outer = max(inner, 1), max(outer, 1)
    else:
        inner, outer = (math.ceil(built * width / (across + kerb)) for width in (across, kerb))
        ahead = []
    by_side = {1: every[: spare + inner], 0: ahead, -1: every[-outer:]}
    return [set(by_side[side] if width else every) for side, width in zip(sides, exit_lanes, strict=True)]


def paint_fork(built: int, spare: int, angles: list[float], exit_lanes: list[int]) -> list[set[int]]:
    """Do the same where a motorway forks. The branches lie side by side, and share lanes if they must."""
    order = sorted(
        (k for k, lanes in enumerate(exit_lanes) if lanes), key=lambda k: (-angles[k], -exit_lanes[k])
    )
    widths = [min(exit_lanes[k], built) for k in order]
    widths[widths.index(max(widths))] += max(built - sum(widths), 0)
    uses = [set(range(1, built + spare + 1)) for _ in angles]
    for place, (branch, width) in enumerate(zip(order, widths, strict=True)):
        skipped = round((built - width) * sum(widths[:place]) / (sum(widths) - width))
        uses[branch] = set(range(spare + skipped + 1 if skipped else 1, spare + skipped + width + 1))
    return uses


def _lanes_of_turns_alone(count: int, across: int, kerb: int) -> tuple[int, int]:
    """Share out lanes between the two sides, by the lanes of their exits. The inner side comes first."""
    inner = outer = 0
    for _ in range(min(count, across + kerb)):
        if inner < across and (inner <= outer or outer == kerb):
            inner += 1
        else:
            outer += 1
    return inner, outer
