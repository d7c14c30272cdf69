"""Pieces of HTML. Every plain string is escaped on its way in; only `Html` passes as it is."""

import base64
import html
import json
from collections.abc import Iterable, Sequence
from importlib import resources
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from dta.report.style import render
from dta.support.figures import unsigned_zeros

NOTHING = "\N{EN DASH}"


class Html(str):
    """Text that is already markup."""


class Page(NamedTuple):
    """What differs between pages."""

    kind: str
    subtitle: Html
    body: Html
    figures: dict[str, Figure]


def join(*parts: object) -> Html:
    """Put parts one after another, leaving out those that are None."""
    return Html("".join(p if isinstance(p, Html) else html.escape(str(p)) for p in parts if p is not None))


def tag(element: str, *children: object, **attributes: object) -> Html:
    """Make an element. `element` may carry classes, as in `div.card`; `data_road` stands for data-road."""
    name, *classes = element.split(".")
    attributes["class"] = " ".join(classes) or None
    written = [f' {key.replace("_", "-")}="{join(v)}"' for key, v in attributes.items() if v is not None]
    return Html(f"<{name}{''.join(written)}>" + ("" if name == "img" else f"{join(*children)}</{name}>"))


def asset(name: str) -> Html:
    return Html((resources.files("dta.report") / "assets" / name).read_text(encoding="utf-8"))


def data_block(name: str, data: Any) -> Html:
    """Embed JSON for a script. No `<` is left in it, so no name can end the block."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return tag("script", Html(text), type="application/json", id=name)


def section(title: str, about: str | None, *content: object) -> Html:
    return tag("section.card", tag("h2", title), tag("p.about", about) if about else None, *content)


def picture(figure: Figure, description: str) -> Html:
    source = "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()
    return tag(
        "img.chart", src=source, alt=description, style=f"max-width:{figure.get_figwidth() * 110:.0f}px"
    )


def tiles(*figures: tuple[str, str, object]) -> Html:
    """Show headline figures, each with a label, a value and a remark."""
    made = [tag("div", tag("dt", label), tag("dd.value", v), tag("dd", note)) for label, v, note in figures]
    return tag("dl.tiles", *made)


def badge(level: str, text: str) -> Html:
    """Mark a state as `good`, `warn` or `bad`."""
    return tag(f"span.badge.{level}", text)


def alert(level: str, lead: str, *rest: object) -> Html:
    return tag(f"p.alert.{level}", tag("strong", lead), " ", *rest)


def table(text: Sequence[str], numbers: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    """Make a table with columns headed `text` on the left, and then `numbers`, which align right."""

    def line(cell: str, values: Sequence[object]) -> Html:
        return tag(
            "tr", *(tag(cell + (".number" if i >= len(text) else ""), v) for i, v in enumerate(values))
        )

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div.scroll", tag("table", tag("thead", line("th", [*text, *numbers])), body))


def number(value: Any, form: str = ",.0f", unit: str = "") -> str:
    if pd.isna(value):
        return NOTHING
    text = unsigned_zeros(format(value, form)).replace("%", " %").replace("-", "\N{MINUS SIGN}")
    return f"{text} {unit}".strip().replace(" ", "\N{NO-BREAK SPACE}")


def minutes(seconds: Any) -> str:
    return NOTHING if pd.isna(seconds) else number(seconds / 60, ",.2f", "min")


def duration(seconds: Any) -> str:
    """Write a wait in the unit that suits it."""
    if pd.isna(seconds) or seconds < 120:
        return number(seconds, ",.0f", "s")
    return number(seconds / 60, ",.1f", "min")


def hours(value: float, sign: str = "") -> str:
    """Write vehicle-hours, with a decimal where they are few."""
    return number(value, f"{sign},.{int(abs(value) < 100)}f")


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"
