"""The lanes that the arrows on the road give to each turn."""

from collections.abc import Collection

from dta.formats.osm.streets import Link, Streets, Turn, turn_angle

_ARROWS = {
    "sharp_left": 135,
    "left": 90,
    "slight_left": 35,
    "slight_right": -35,
    "right": -90,
    "sharp_right": -135,
}
_FITS_DEGREES = 60
_ARROWS_HOLD_M = 40.0  # past the end of their way, if that is not yet the junction


def turn_lanes(streets: Streets, banned: Collection[Turn], keeps_left: bool) -> dict[Turn, tuple[int, ...]]:
    """Return the lanes of each turn from an approach with arrows, counted from the centre of the road."""
    found: dict[Turn, tuple[int, ...]] = {}
    for link in streets.links:
        if not link.ends_way or not link.direction.marks or link.direction.lanes == 1:
            continue
        # Arrows that outnumber the car lanes are on a bus lane, which lies at the kerb.
        marks = (link.direction.marks[::-1] if keeps_left else link.direction.marks)[: link.direction.lanes]
        past_m = 0.0
        while len(exits := streets.exits(link)) == 1 and exits[0].direction.lanes == len(marks):
            if (past_m := past_m + exits[0].length_m + 1) > _ARROWS_HOLD_M or exits[0].direction.marks:
                break
            link = exits[0]
        angles = {
            other: turn_angle(link, other) for other in streets.exits(link) if (link, other) not in banned
        }
        if len(angles) > 1:
            found |= {(link, other): lanes for other, lanes in _share(marks, angles, keeps_left).items()}
    return found


def _share(
    marks: tuple[tuple[str, ...], ...], angles: dict[Link, float], keeps_left: bool
) -> dict[Link, tuple[int, ...]]:
    """Give each arrow the exit that it points to. An exit with no arrow gets the lane that points nearest."""
    arrows = _ARROWS | {"reverse": -180 if keeps_left else 180}
    pointing = [(lane, arrows.get(mark.strip(), 0)) for lane, own in enumerate(marks, 1) for mark in own]
    kinds = sorted({angle for _, angle in pointing})
    exits = sorted(angles, key=angles.__getitem__)
    exit_of = dict(zip(kinds, exits, strict=False))
    if len(kinds) != len(exits) or any(abs(angles[exit_of[kind]] - kind) > _FITS_DEGREES for kind in kinds):
        exit_of = {
            kind: min((abs(angles[link] - kind), k, link) for k, link in enumerate(exits))[2]
            for kind in kinds
        }
    shares = {}
    for link, angle in angles.items():
        outward = 1 if (angle > 0) != keeps_left else -1
        nearest = min((abs(kind - angle), outward * lane, lane) for lane, kind in pointing)[2]
        shares[link] = tuple(sorted({lane for lane, kind in pointing if exit_of[kind] is link})) or (nearest,)
    return shares
