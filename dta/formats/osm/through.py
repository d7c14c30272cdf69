"""Keep through traffic off the roads that are for access only.

In an area of such roads, a link either takes cars in, and then lets none back onto a public road, or takes
them out, and then lets none on from a public road. A link that must do both gets a copy for the way out.
"""

from collections.abc import Collection

from dta.formats.osm.routes import Graph, Routes, areas, backwards, connected, only, reach
from dta.formats.osm.streets import Link

_PUBLIC_INSIDE_M = 2000.0  # more public road than this behind access-only roads is a district of its own


def bar_through_traffic(routes: Routes, gates: Collection[int]) -> list[Link]:
    """Change the routes. Return the access-only links that stay open, as places beyond them need them."""
    public = connected(only(routes.after, lambda link: not link.direction.access_only), gates)
    fence = {node for link in public for node in (link.nodes[0], link.nodes[-1])}
    before, left_open = backwards(routes.after), []
    for area in areas([link for link in routes.after if link not in public], fence):
        entrances = {link.nodes[0] for link in area} & fence
        exits = {link.nodes[-1] for link in area} & fence
        restricted = [link for link in area if link.direction.access_only]
        if not entrances or not exits or len(entrances | exits) < 2:
            continue
        behind_m = sum(link.length_m for link in area if not link.direction.access_only)
        if behind_m > _PUBLIC_INSIDE_M or not _divide(routes, before, area, public, fence):
            left_open += restricted
    return left_open


def _divide(routes: Routes, before: Graph, area: list[Link], public: set[Link], fence: set[int]) -> bool:
    """Make each link of an area lead in or out, unless that would cut a node off."""
    after, members = routes.after, set(area)
    onward = {a: [b for b in after[a] if b in members and not b.reverses(a)] for a in area}
    entries = [link for link in area if not public.isdisjoint(before[link])]
    exits = [link for link in area if not public.isdisjoint(after[link])]
    inward = _reach_among(onward, entries, {link for link in area if link.nodes[-1] not in fence})
    outward = _reach_among(backwards(onward), exits, {link for link in area if link.nodes[0] not in fence})
    inner = {node for link in area for node in (link.nodes[0], link.nodes[-1])} - fence
    if inner - ({link.nodes[-1] for link in inward} & {link.nodes[0] for link in outward}):
        return False
    out = {
        link: routes.copy(link) if link in inward else link
        for link in area
        if link in outward or link not in inward
    }
    for link in area:
        followers = after[link]
        if link in out:
            pairs = [
                (b, out.get(b, b) if b in outward else b) for b in followers if b in members or b in public
            ]
            after[out[link]] = [now for _, now in pairs]
            routes.timed |= {
                (out[link], now): routes.timed[link, b] for b, now in pairs if (link, b) in routes.timed
            }
        if link in inward:
            after[link] = [b for b in followers if b in inward]
        else:
            for feeder in before[link]:
                if feeder not in members:
                    after[feeder] = [b for b in after[feeder] if b is not link]
    return True


def _reach_among(after: Graph, starts: list[Link], links: set[Link]) -> set[Link]:
    return reach(only(after, links.__contains__), links.intersection(starts))
