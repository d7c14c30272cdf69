"""Links and cells are handled in blocks, and where those begin changes nothing."""

from benchmarks.generated import copies
from dta.network.builder import Builder
from tests.helpers.networks import run


def test_each_copy_of_a_merge_in_a_large_network_behaves_as_it_does_alone():
    build = Builder()
    for node, x, y in ((1, 0, 0), (2, 0, 400), (3, 400, 0), (4, 800, 0)):
        build.node(node, x, y)
    for start, end in ((1, 3), (2, 3), (3, 4)):
        build.road(start, end)
    for node in (1, 2, 4):
        build.zone(100 + node, 0, 0, [node])
    build.flow(101, 104, 12, 0, 0)
    build.flow(102, 104, 9, 6, 6)
    count = 300
    alone = run(build.project(), policy="max-pressure").trips["travel_time_s"].value_counts()
    together = (
        run(copies(build.project(), count), policy="max-pressure").trips["travel_time_s"].value_counts()
    )
    assert len(alone) > 5
    assert together.to_dict() == (alone * count).to_dict()
