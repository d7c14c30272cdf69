"""From the lanes that a street used to its timetable."""

import pandas as pd

from dta.studies.reversal.candidates import Road, Street
from dta.studies.reversal.tidal import as_changes, drafts


def changes(*args, **options):
    """Give the largest draft."""
    return [[], *all_drafts(*args, **options)][-1]


def all_drafts(gained, east, west, lanes=(2, 2), interval_s=900):
    pair = Road(("e1", "e2"), lanes[0], 900), Road(("w",), lanes[1], 900)
    rows = [
        (link, k * interval_s, (k + 1) * interval_s, volume[k], road.lanes + sign * more)
        for road, volume, sign in zip(pair, (east, west), (1, -1), strict=True)
        for link in road.links
        for k, more in enumerate(gained)
    ]
    links = pd.DataFrame(rows, columns=["link_id", "start_s", "end_s", "volume", "lanes"])
    found = drafts(Street("", "a", "b", 1000, (pair,), ()), links)
    return [[tuple(change.values()) for change in as_changes(draft)] for draft in found]


def test_one_draft_covers_the_peak_and_one_its_shoulders_too():
    found = all_drafts([0.2, 0.9, 0.3, 0], [500] * 4, [50] * 4)
    assert [draft[0][1:] for draft in found] == [(900, 1800, 3), (0, 2700, 3)]


def test_the_lane_follows_the_morning_and_the_evening_peak():
    found = changes([0.9, 0.05, 0.5, 0, 0.05, -0.8], [600, 400, 600, 100, 100, 50], [50] * 5 + [600])
    assert found == [
        (["e1", "e2"], 0, 2700, 3),
        (["w"], 0, 2700, 1),
        (["w"], 4500, 5400, 3),
        (["e1", "e2"], 4500, 5400, 1),
    ]


def test_a_side_keeps_the_lanes_that_it_needs():
    assert changes([0.6], [500], [400]) == []
    assert changes([0.6], [500], [0], lanes=(2, 1)) == []
    assert [change[3] for change in changes([1.8], [900], [50], lanes=(3, 3))] == [5, 1]
    assert [change[3] for change in changes([1.8], [900], [400], lanes=(3, 3))] == [4, 2]


def test_short_intervals_give_no_short_windows():
    assert changes([1, 0, 1], [200] * 3, [10] * 3, interval_s=300)[0] == (["e1", "e2"], 0, 900, 3)
