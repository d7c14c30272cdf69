"""What every page says beside its figures: warnings, whose data it shows, and whether the demand is real."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dta.formats.fetch.catalogue import NETWORKS
from dta.report.markup import Html, alert, count, join, tag
from dta.results.sentences import is_not_made, not_made_sentences
from dta.scenario import built_in_demands

_MOST_ALERTS = 3
_OF_THE_DATA = re.compile(r"assumption: (?:.*?, )?field (credit|synthetic): (.*)", re.DOTALL)

Summaries = Sequence[Mapping[str, Any]]


def trips_not_made(notes: Iterable[str]) -> Html:
    """Show the notes of trips that were not made. They go first on a page, and are never folded away."""
    parts = (sentence.partition(": ") for sentence in not_made_sentences(notes))
    return join(*(alert("bad", f"{lead}:", rest) for lead, _, rest in parts))


def remarks(notes: Iterable[str]) -> Html:
    """Show a few warnings in the open, and fold away a longer list."""
    texts = [note.partition(": ")[2] for note in notes if not (_OF_THE_DATA.match(note) or is_not_made(note))]
    if len(texts) <= _MOST_ALERTS:
        return join(*(alert("warn", "Note:", f"{text.rstrip('.')}.") for text in texts))
    heading = tag("summary", f"{count(len(texts), 'note')}: warnings and assumptions")
    return tag("details.alert.warn", heading, tag("ul", *(tag("li", text) for text in texts)))


def _stated(runs: Summaries, field: str) -> list[str]:
    found = (_OF_THE_DATA.match(note) for run in runs for note in run.get("notes", ()))
    return [note[2] for note in found if note and note[1] == field]


def _hashes(runs: Summaries) -> set[str]:
    return {digest for run in runs for digest in run.get("input_hashes", {}).values()}


def synthetic_demand(runs: Summaries) -> Html | None:
    rest = "It is made up, so these figures say nothing of a city's real trips."
    made_up = _stated(runs, "synthetic") or _hashes(runs) & built_in_demands()
    return alert("warn", "The demand is synthetic.", rest) if made_up else None


def credit(runs: Summaries) -> Html | None:
    """Give the credit that the files state, and that of a public network, which is known by its files."""
    hashes = _hashes(runs)
    public = [
        f"Data: {network.credit} (github.com/{network.repository})"
        for network in NETWORKS.values()
        if any(digest in hashes for _, digest in network.files.values())
    ]
    credits = dict.fromkeys(text.rstrip(".") + "." for text in (*_stated(runs, "credit"), *public))
    return tag("p.about.credit", " ".join(credits)) if credits else None
