"""Draw small maps in metres and write them as OpenStreetMap XML."""

from importlib.util import find_spec
from xml.sax.saxutils import quoteattr

import pytest

needs_extra = pytest.mark.skipif(
    not all(map(find_spec, ("osmium", "shapely", "opening_hours", "tzfpy"))), reason="needs the extra osm"
)

# A crossroads at node 1 with arms of 300 m, and a stop line 15 m out on each: west, east, north, south.
PLACES = {1: (0, 0), 2: (-300, 0), 3: (300, 0), 4: (0, 300), 5: (0, -300)}
PLACES |= {12: (-15, 0), 13: (15, 0), 14: (0, 15), 15: (0, -15)}
WAYS = {2: [2, 12, 1], 3: [3, 13, 1], 4: [4, 14, 1], 5: [5, 15, 1]}


def _tags(text):
    pairs = (item.partition("=") for item in text.split(", ") if item)
    return "".join(
        f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in {k: v for k, _, v in pairs}.items()
    )


def osm(places=PLACES, ways=WAYS, node_tags=None, way_tags=None, restrictions=(), at=(10, 0)):
    """Tags are written as "a=b, c=d". A restriction is from, via (a node or a list of ways), to and tags."""
    parts = [
        f'<node id="{node}" lat="{at[1] + y / 111_195:.7f}" lon="{at[0] + x / 111_195:.7f}">'
        f"{_tags((node_tags or {}).get(node, ''))}</node>"
        for node, (x, y) in sorted(places.items())
    ]
    for way, nodes in ways.items():
        tags = _tags(f"highway=residential, {(way_tags or {}).get(way, '')}")
        parts.append(f'<way id="{way}">' + "".join(f'<nd ref="{node}"/>' for node in nodes) + f"{tags}</way>")
    for number, (first, via, last, tags) in enumerate(restrictions, 1):
        middle = [("way", way, "via") for way in via] if isinstance(via, list) else [("node", via, "via")]
        members = [("way", first, "from"), *middle, ("way", last, "to")]
        listed = "".join('<member type="{}" ref="{}" role="{}"/>'.format(*member) for member in members)
        parts.append(f'<relation id="{number}">{listed}{_tags("type=restriction, " + tags)}</relation>')
    return '<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n' + "\n".join(parts) + "\n</osm>\n"


def by_ways(network, turns):
    """Name turns by their two ways, without U-turns."""
    ways = [int(link[1:].rpartition("-")[0]) for link in network.links.link_id]
    return {(ways[i], ways[j]): (i, j) for i, j in turns if ways[i] != ways[j]}
