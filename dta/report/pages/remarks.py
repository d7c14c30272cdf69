"""What the pages of answers share."""

from collections.abc import Iterable

from dta.report.markup import Html, alert, count, join, tag

_MOST_ALERTS = 3


def remarks(notes: Iterable[str]) -> Html:
    """Show a few warnings in the open, and fold away a longer list."""
    texts = [note.partition(": ")[2] for note in notes]
    if len(texts) <= _MOST_ALERTS:
        return join(*(alert("warn", "Note:", f"{text.rstrip('.')}.") for text in texts))
    heading = tag("summary", f"{count(len(texts), 'note')}: warnings and assumptions")
    return tag("details.alert.warn", heading, tag("ul", *(tag("li", text) for text in texts)))
