"""What a run's summary says in words, alike in the terminal and on pages. Earlier releases lack some keys."""

from collections.abc import Iterable, Mapping
from typing import Any

MOST = 0.5  # a place with more than this share of a delay, or of a difference, is named in words
NOT_MADE = "warning: not all trips were made"  # how a note of such trips begins
NO_CLEAR_CHANGE = "no clear change"


def count_not_made(summary: Mapping[str, Any]) -> int:
    """Count the trips that have no path or did not arrive."""
    return int(summary["trips"] - summary["arrived"] + summary["unroutable_trips"])


def why_not_made(summary: Mapping[str, Any]) -> str:
    """Say how many trips were not made, and why. The text is empty if all were."""
    stranded = summary.get("stranded_trips", 0)
    causes = {
        "with no path": summary["unroutable_trips"],
        "stranded by a closure": stranded,
        "vehicles did not arrive": summary["trips"] - summary["arrived"] - stranded,
    }
    return ", ".join(f"{trips:,} {cause}" for cause, trips in causes.items() if trips)


def how_counted(summary: Mapping[str, Any]) -> str:
    """Say what becomes of the trips that were not made in the run's own figures."""
    late = summary["trips"] - summary["arrived"] - summary.get("stranded_trips", 0)
    if not late:
        return "They are in no travel time or delay"
    rest = ". The others are in no travel time" if late < count_not_made(summary) else ""
    return f"Those that did not arrive count up to the end, so the travel times are lower bounds{rest}"


def is_not_made(note: str) -> bool:
    return note.startswith(NOT_MADE)


def not_made_sentences(notes: Iterable[str]) -> list[str]:
    """Turn the notes of trips that were not made into sentences, which go before all figures."""
    return [f"Not all trips were made{note.removeprefix(NOT_MADE)}." for note in notes if is_not_made(note)]


def tells_classes(summary: Mapping[str, Any]) -> bool:
    """Tell whether a run's figures by class say more than its totals."""
    uses = summary.get("by_use", {})
    return len(uses) > 1 or any(own["persons"] != 1 for own in uses.values())


def holds_zero(low: float | None, high: float | None) -> bool:
    """Tell whether a change has an interval, and that holds zero."""
    return low is not None and high is not None and low <= 0 <= high


def junction_in_words(node_id: object, street: object) -> str:
    return f"junction {node_id}" + (f" ({street})" if isinstance(street, str) and street else "")


def starved_in_words(turn: Mapping[str, Any]) -> str:
    """Describe one of `starved_turns`, but for its junction."""
    what = {"through": "through traffic", "u-turn": "U-turn"}.get(
        turn["direction"], f"{turn['direction']} turn"
    )
    return (
        f"the {what} from link {turn['from_link_id']} into {turn['to_link_id']} loses "
        f"{turn['delay_s']:,.0f} s a vehicle, and the other traffic there {turn['others_delay_s']:,.0f} s"
    )


def growth_in_words(growth: Mapping[str, Any]) -> str:
    """Describe `growing_delay`."""
    pace = "hour after hour" if growth["period_s"] == 3600 else f"every {growth['period_s'] / 60:.0f} minutes"
    *earlier, last = (f"{delay_s:,.0f}" for delay_s in growth["delay_s"])
    return f"the mean delay grows {pace}: {', '.join(earlier)} and {last} s, by the time of departure"


def one_day(summary: Mapping[str, Any]) -> str:
    """Say how a loading on given routes stands to the run that they come from. Other runs get no text."""
    if "rerouted_trips" not in summary:
        return ""
    usual_min = summary["equilibrium_travel_time_s"] / 60
    text = f"One day on the routes of a usual day, on which a trip takes {usual_min:.2f} min."
    if summary["rerouted_trips"]:
        text += f" {summary['rerouted_trips']:,} drivers changed their route."
    if summary["equilibrium_stop_reason"] not in ("converged", "floor"):
        text += " The usual routes had not settled."
    return text
