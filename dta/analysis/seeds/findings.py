"""What the means of a sweep say in words, alike in the terminal and on its page."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from dta.results.sentences import MOST, holds_zero

_LEAST_CHANGE = 0.005  # nobody asks where less than half a percent comes from
_SYMPTOMS = {"starves_a_turn": "starving a turn", "delay_grows": "with delay that keeps growing"}
NOT_MADE_ABOUT = (
    "Trips that cannot be made, for want of a path or because of a closure, are in no mean, and a change "
    "compares the trips that both runs made."
)
STUCK_ABOUT = "Vehicles that were stuck at the end count up to that end, so their mean is too low."


def is_unclear(row: Mapping[str, Any]) -> bool:
    return not row["is_baseline"] and holds_zero(row["change_low"], row["change_high"])


def symptoms(row: Mapping[str, Any]) -> list[str]:
    """Count the runs of a row in which the mean hides something."""
    return [f"{row[flag]} {words}" for flag, words in _SYMPTOMS.items() if row[flag]]


def explain_not_made(means: pd.DataFrame) -> str:
    """Say how the trips that were not made are counted."""
    texts = {NOT_MADE_ABOUT: means["impossible_trips"], STUCK_ABOUT: means["stuck_trips"]}
    return " ".join(text for text, trips in texts.items() if (trips > 0).any())


def one_place_rows(means: pd.DataFrame) -> Iterator[list[dict[str, Any]]]:
    """Give the rows whose difference comes mostly from one junction, for each such junction."""
    rows = means[(means["largest_place_share"] > MOST) & (means["change"].abs() >= _LEAST_CHANGE)]
    for _, own in rows.groupby("largest_place", sort=False):
        yield own.to_dict("records")


def shares_in_words(rows: Sequence[Mapping[str, Any]], labels: Sequence[str]) -> str:
    """List a junction's share in each of its rows, or their range if they are many."""
    shares = [row["largest_place_share"] for row in rows]
    if len(rows) > 4:
        low, high = (f"{100 * share:.0f} %" for share in (min(shares), max(shares)))
        return f"{low if low == high else f'{low} to {high}'} in {len(rows)} rows"
    return "; ".join(f"{100 * share:.0f} % for {label}" for share, label in zip(shares, labels, strict=True))
