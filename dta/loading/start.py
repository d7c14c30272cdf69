"""Make the state with which a loading starts, and copy one."""

from typing import Any, TypeVar

import numpy as np

from dta.loading import barrier, cells, fetching, records
from dta.loading.plain import plain_links
from dta.loading.records import Departures, Supply
from dta.loading.state import Fixed, LoadingParameters, Scratch, State
from dta.loading.today.flows import watched_streams
from dta.loading.vectors import WIDTH
from dta.rules.views import PHASE_VIEW, REQUEST_VIEW, ROAD_VIEW
from dta.support.arrays import Array, aligned, aligned_zeros

T = TypeVar("T", Scratch, State)

_LANE_LOG_ROWS = 1 << 16


def initial_state(
    supply: Supply,
    params: LoadingParameters,
    departures: Departures,
    paths: Array,
    path_start: Array,
    expected: Array | None = None,
) -> State:
    """Give an empty network and vehicles yet to leave. `paths` lie end to end, and become the log."""
    count, links = len(departures.tick), supply.links
    has_classes = len(departures.classes.car_units) > 0
    can_slow = has_classes or len(supply.motorways) or len(supply.speeds)
    vehicles = aligned_zeros(count, records.VEHICLE)
    vehicles["log_at"] = path_start
    fixed = Fixed(
        fraction_bits=cells.choose_fraction_bits(links),
        watched=supply.watched,
        windows=supply.windows,
        signs=supply.signs,
        conflicts=supply.conflicts,
        approaches=supply.approaches,
        mixing=supply.mixing,
        feeders=supply.feeders,
        link_changes=supply.link_changes,
        movement_changes=supply.movement_changes,
        speeds=supply.speeds,
        first_speed=np.searchsorted(supply.speeds["link"], np.arange(len(links) + 1)),
        pieces=supply.pieces,
        expected=np.zeros((0, len(links)), records.EXPECTATION) if expected is None else expected,
        users=np.zeros(0, records.USER_OF_LINK),
        first_user=np.zeros(0, np.int64),
        depart_tick=departures.tick,
        human=departures.human,
        vclass=departures.vclass,
        places=departures.places,
        **departures.classes._asdict(),
        plain=plain_links(supply, params) & (not has_classes),
    )
    clocks_per_region = 2 if len(supply.stop_lines) else 1
    return State(
        fixed=read_only(fixed),
        scratch=new_scratch(supply, count, 0, 0, len(links), np.arange(count)),
        links=aligned(links),
        cells=aligned_zeros(_block_count(supply) * cells.BLOCK_SIZE, np.int32),
        cell_lanes=supply.cells.copy(),
        movements=aligned(supply.movements),
        lanes=supply.lanes.copy(),
        pairs=supply.pairs.copy(),
        lane_demand=np.zeros(len(links), records.LANE_DEMAND),
        next_user=np.zeros(0, np.int64),
        meters=np.zeros(0, records.METER),
        priorities=np.zeros(0),
        holds=supply.holds.copy(),
        rears=np.zeros(len(links) if has_classes else 0, records.REAR),
        signals=supply.signals.copy(),
        streams=watched_streams(supply),
        stop_lines=supply.stop_lines.copy(),
        jams=supply.jams.copy(),
        controllers=supply.controllers.copy(),
        phases=supply.phases.copy(),
        motorways=supply.motorways.copy(),
        entry_ticks=np.zeros(supply.motorways["remembered"].sum(), np.int32),
        weaves=supply.weaves.copy(),
        exit_queues=supply.exit_queues.copy(),
        regions=np.zeros(clocks_per_region * supply.region_count + records.BLOCK),
        vehicles=vehicles,
        log=paths,
        slowed=np.zeros(len(paths) if can_slow else 0, np.int32),
        queued_ticks=np.zeros(count if params.capacity_drop else 0, np.int32),
        longest_wait=np.zeros(len(links), np.int32),
        creeps=np.zeros(len(supply.movements), np.int32),
        reports=np.zeros(1, records.REPORT),
        outboxes=np.zeros((1, 0), records.CROSSING),
        barrier=np.zeros(barrier.SIZE, np.int64),
    )


def _block_count(supply: Supply) -> int:
    return len(supply.cells) // WIDTH + 2  # the last one is only looked at


def new_scratch(supply: Supply, vehicles: int, part: int, first: int, end: int, leavers: Array) -> Scratch:
    """Give a thread's own arrays, for the links from `first` up to `end`. No two share a cache line."""
    links = supply.links
    progress = aligned_zeros(1, records.PROGRESS)
    progress["first_link"], progress["end_link"] = first, end
    for name, its_link in (
        ("pair", supply.pairs["forward"]),
        ("watched", supply.watched),
        ("controller", supply.controllers["link"]),
    ):
        progress[f"first_{name}"], progress[f"end_{name}"] = np.searchsorted(its_link, [first, end])
    words = len(links) // 64 + 1
    # A link that gets all the lanes of its street has one more than its `most_lanes`.
    most_offers = int(np.bincount(links["node"], links["most_lanes"] + 1 + links["pockets"]).max())
    return Scratch(
        part=part,
        progress=progress,
        leavers=leavers.astype(np.uint32),
        blocks_in_use=aligned_zeros(_block_count(supply) // 64 + 1, np.int64),
        active=aligned_zeros(words, np.int64),
        front_due=aligned(np.full(64 * words, records.NEVER, np.int32)),
        ready=aligned_zeros(words, np.int64),
        due_links=aligned_zeros(len(links), np.uint32),
        fetched=aligned_zeros(fetching.MOST_VEHICLES + 1, records.FETCHED),
        offers=aligned_zeros(most_offers + records.BLOCK, records.OFFER),
        crossings=aligned_zeros(vehicles, records.CROSSING),
        lane_changes=aligned_zeros(_LANE_LOG_ROWS + len(supply.pairs), records.LANE_CHANGE),
        request_view=aligned_zeros(1, REQUEST_VIEW),
        road_views=aligned_zeros(2, ROAD_VIEW),
        phase_view=aligned_zeros(1, PHASE_VIEW),
        stalled=aligned_zeros(len(links), np.int32),
        walked=aligned_zeros(len(links), np.int64),
    )


def read_only(fixed: Fixed) -> Fixed:
    """Give views that numba refuses to write to."""
    views: dict[str, Any] = {
        name: value.view() for name, value in fixed._asdict().items() if isinstance(value, np.ndarray)
    }
    for view in views.values():
        view.flags.writeable = False
    return fixed._replace(**views)


def copy_state(state: State) -> State:
    """Copy all that changes. What is fixed stays shared."""
    return _with_copies(state)._replace(scratch=_with_copies(state.scratch))


def _with_copies(fields: T) -> T:
    copies: dict[str, Any] = {
        name: aligned(value.ravel()).reshape(value.shape)
        for name, value in fields._asdict().items()
        if isinstance(value, np.ndarray)
    }
    return fields._replace(**copies)


def as_declared(values: Any) -> Any:
    """Give each field of a named tuple its declared type. Any other would be compiled anew."""
    kinds = type(values).__annotations__.values()
    return values._make(
        as_declared(value) if isinstance(value, tuple) else kind(value)
        for kind, value in zip(kinds, values, strict=True)
    )
