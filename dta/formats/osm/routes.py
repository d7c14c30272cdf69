"""Which link may follow which, and the part of the map in which a car can get everywhere."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace

from dta.formats.osm.conditions import Period
from dta.formats.osm.restrictions import Restrictions, Run
from dta.formats.osm.streets import Link, Streets, Turn

Graph = dict[Link, list[Link]]


@dataclass
class Routes:
    """The turns that are allowed at some time, and the periods in which some of them are not."""

    after: Graph
    timed: dict[Turn, list[Period]]
    copies: Counter[Link] = field(default_factory=Counter)

    def copy(self, link: Link) -> Link:
        """Make another link on the same piece of road."""
        original = link.original
        self.copies[original] += 1
        return replace(original, id=f"{original.id}_c{self.copies[original]}", copy_of=original)

    def all_day(self) -> Graph:
        """Leave out the turns and roads that are closed for a while."""
        after = {a: [b for b in own if (a, b) not in self.timed] for a, own in self.after.items()}
        return only(after, lambda link: not _closes(link))


def _closes(link: Link) -> bool:
    return any(each.lanes == 0 for each in link.direction.timed)


def find_routes(streets: Streets, rules: Restrictions) -> Routes:
    """Apply the restrictions. A car that has begun a banned run of several turns drives on copies of links.

    Each copy stands for the longest such beginning just driven, as in Aho and Corasick's automaton.
    """
    plain, routes = _with_turnarounds(streets, rules), Routes({}, {})
    begun = {run[:k] for run in (*rules.banned, *rules.timed) for k in range(2, len(run))}
    links: dict[Run, Link] = {(link,): link for link in streets.links}
    todo = list(links)
    for driven in todo:
        own = routes.after[links[driven]] = []
        for link in plain[driven[-1]]:
            endings = [(*driven[k:], link) for k in range(len(driven))]
            if rules.banned.isdisjoint(endings):
                state = next((run for run in endings if run in begun), (link,))
                if state not in links:
                    links[state] = routes.copy(link)
                    todo.append(state)
                own.append(links[state])
                if periods := sorted({period for run in endings for period in rules.timed.get(run, ())}):
                    routes.timed[links[driven], links[state]] = periods
    return routes


def _with_turnarounds(streets: Streets, rules: Restrictions) -> Graph:
    """Let cars turn round where a sign says so, and where no way on is always open and leads back."""
    every = {
        a: [b for b in streets.leaving[a.nodes[-1]] if (a, b) not in rules.banned] for a in streets.links
    }
    inner = core(every)

    def leads_on(a: Link, b: Link) -> bool:
        barred = (a, b) in rules.timed or _closes(b) or b.direction.access_only > a.direction.access_only
        return b in inner and not b.reverses(a) and not barred

    return {
        a: [
            b
            for b in own
            if not b.reverses(a) or (a, b) in rules.u_turns or not any(leads_on(a, c) for c in own)
        ]
        for a, own in every.items()
    }


def only(after: Graph, wanted: Callable[[Link], bool]) -> Graph:
    """Keep some of the links."""
    return {a: [b for b in own if wanted(b)] for a, own in after.items() if wanted(a)}


def backwards(after: Graph) -> Graph:
    """Give the links that may come before each."""
    before: Graph = {link: [] for link in after}
    for link, followers in after.items():
        for follower in followers:
            before[follower].append(link)
    return before


def reach(after: Graph, starts: Iterable[Link]) -> set[Link]:
    """Return the links that can be reached from any of `starts`, and those."""
    seen: set[Link] = set()
    for start in starts:
        _finishing_order(start, after, seen)
    return seen


def core(after: Graph) -> set[Link]:
    """Return the longest set of links from each of which all others can be reached (Kosaraju's method)."""
    before, seen = backwards(after), set[Link]()
    order = [link for start in after for link in _finishing_order(start, after, seen)]
    seen = set()
    return _longest(_finishing_order(start, before, seen) for start in reversed(order))


def connected(after: Graph, gates: Collection[int]) -> set[Link]:
    """Return the core, and the roads joined to it that lead from or to the nodes where the map ends."""
    inner, before = core(after), backwards(after)
    useful = reach(after, [*inner, *(link for link in after if link.nodes[0] in gates)])
    useful &= reach(before, [*inner, *(link for link in after if link.nodes[-1] in gates)])
    beside = only({a: after[a] + before[a] for a in after}, useful.__contains__)
    seen = set[Link]()
    return _longest(_finishing_order(start, beside, seen) for start in inner or beside)


def _longest(parts: Iterable[list[Link]]) -> set[Link]:
    return set(max((p for p in parts if len(p) > 1), key=lambda p: sum(k.length_m for k in p), default=[]))


def _finishing_order(start: Link, following: Graph, seen: set[Link]) -> list[Link]:
    if start in seen:
        return []
    seen.add(start)
    order, stack = [], [(start, iter(following[start]))]
    while stack:
        if link := next((other for other in stack[-1][1] if other not in seen), None):
            seen.add(link)
            stack.append((link, iter(following[link])))
        else:
            order.append(stack.pop()[0])
    return order


def areas(links: list[Link], fence: Collection[int]) -> list[list[Link]]:
    """Group the links that meet at nodes other than those of `fence`."""
    at: dict[int, list[Link]] = defaultdict(list)
    for link in links:
        for node in (link.nodes[0], link.nodes[-1]):
            if node not in fence:
                at[node].append(link)
    beside = {link: at[link.nodes[0]] + at[link.nodes[-1]] for link in links}
    seen = set[Link]()
    return [area for link in links if (area := _finishing_order(link, beside, seen))]
