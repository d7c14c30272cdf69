"""Decide whether a list of uses or modes takes in the ordinary car, by GMNS's use tables and by name."""

import re
from collections import Counter

import numpy as np

from dta.formats.tables.delimited import read_table, squeeze
from dta.formats.tables.reading import Reading, some
from dta.formats.tables.table import Table

DEFINITION = {"use": "use", "persons_per_vehicle": "personspervehicle", "pce": "pce"}
GROUP = {"use_group": "usegroup", "uses": "uses"}

_CARS = re.compile(
    r"all|any|(private_?|passenger_?|motor_?)?(auto(mobile)?|car|vehicle|veh)s?|c|p|pc|pv|drive|driving|driver"
    r"|motor|(auto|car)_?driver|sov|hov1|passenger|c?avs?|hv|ev|da|drive_?alone|general|gp|mixed|ldv"
)
# Motor traffic that is not the ordinary car: it may use fewer roads, but it is demand on those that cars use.
SHARED_CARS = re.compile(r"hov.*|hot|sr[23].*|carpool|shared_?ride.*|taxis?|tnc|ride_?(hail|share).*")
_OTHERS = re.compile(
    r"[wbt]|walk.*|ped.*|foot|e?_?bi(ke|cycle).*|cycl.*|bus.*|coach|psv|pt|.*transit|public_?transport|.*rail.*"
    r"|tram|train|metro|subway|ferry|none|no|closed|.*trucks?|trk|[hl]gv|lorry|freight|goods|delivery|emergency"
    r"|parking|shoulder|motor_?(cycle|bike)s?|moped|.*scooter|horse|(car|auto)_?passenger"
)
_BLANK = ("", "null", "nan", "na", "n/a", "#n/a", "<na>", "\\n")


def _word(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip(" \t\"'[]{}()").casefold())


def split_uses(cell: str) -> list[str]:
    """Cut a list at its commas, semicolons or bars."""
    if cell.strip().lower() in _BLANK:
        return []
    return [word for part in re.split(r"[,;|/]", cell) if (word := _word(part))]


class Uses:
    """The uses of one network. A group stands for its members, and `car_uses` wins over all else."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._cars = set(split_uses(reading.options.car_uses or ""))
        self._groups: dict[str, list[str]] = {}
        self._defined: dict[str, bool] = {}
        with reading.collecting():
            if path := reading.find("use_group.csv"):
                table = read_table(reading, path, GROUP, list(GROUP))
                for name, members in zip(table.text("use_group"), table.text("uses"), strict=True):
                    self._groups.setdefault(_word(name), []).extend(split_uses(members))
        with reading.collecting():
            if path := reading.find("use_definition.csv"):
                self._define(read_table(reading, path, DEFINITION, ["use"]))

    def _define(self, table: Table) -> None:
        names = [_word(name) for name in table.text("use")]
        persons = table.numbers("persons_per_vehicle")
        strange = np.array([self.admits(name) is None for name in names], bool)
        like_cars = strange & (table.numbers("pce") == 1) & ~(persons >= 2) & (persons != 0)
        if any(self.admits(name) for name in names):
            like_cars[:] = False
        message = "the use counts as one car and carries under two people, so it is taken for cars"
        table.note(like_cars, "use", message, "Set car_uses to the uses that are cars.", "assumption")
        self._defined = {name: bool(like_cars[row]) for row, name in enumerate(names) if strange[row]}

    def admits(self, word: str, within: tuple[str, ...] = ()) -> bool | None:
        """Whether a use or group takes in cars. None if it is not known."""
        if word in self._cars:
            return True
        if word in self._groups and word not in within:
            return _any([self.admits(member, (*within, word)) for member in self._groups[word]])
        if word in self._defined:
            return self._defined[word]
        if _CARS.fullmatch(word):
            return True
        parts = word.split("_")
        if len(parts) > 1 and None not in (each := [self.admits(part, within) for part in parts]):
            return any(each) and parts[0] != "no" and parts[-1] != "passenger"  # a list set apart by spaces
        return False if _OTHERS.fullmatch(word) or SHARED_CARS.fullmatch(word) else None

    def _lists(self, table: Table) -> tuple[np.ndarray, list[list[str]]]:
        codes, cells = table.distinct("allowed_uses")
        lists = [split_uses(cell) for cell in cells]
        if squeeze(table.headers.get("allowed_uses", "")) == "modes":  # AequilibraE has a letter for each
            lists = [
                list(words[0]) if len(words) == 1 and self.admits(words[0]) is None else words
                for words in lists
            ]
        return codes, lists

    def adopt_commonest(self, table: Table) -> None:
        """Take an unknown use for cars if most links have it and none names cars."""
        codes, lists = self._lists(table)
        rows: Counter[str] = Counter()
        for words, count in zip(lists, np.bincount(codes, minlength=len(lists)), strict=True):
            rows.update(dict.fromkeys(words, count))
        unknown = [word for word, count in rows.most_common() if 2 * count > len(table)]
        unknown = [word for word in unknown if self.admits(word) is None]
        if unknown and not any(map(self.admits, rows)):
            self._cars.add(unknown[0])
            message = f"no link names cars, so the commonest use, {unknown[0]!r}, is taken for them"
            self._reading.warn(message, "Set car_uses to the uses that are cars.", table.file)

    def allowed(self, table: Table) -> np.ndarray:
        """Return 1 where `allowed_uses` takes in cars, 0 where it does not, and -1 where it is blank."""
        codes, lists = self._lists(table)
        verdicts = [_any([self.admits(word) for word in words]) for words in lists]
        unknown = {
            word: None
            for words, verdict in zip(lists, verdicts, strict=True)
            for word in words
            if verdict is None and self.admits(word) is None
        }
        table.note(
            np.array([verdict is None for verdict in verdicts], bool)[codes],
            "allowed_uses",
            f"cars are kept out, as these uses are not known: {some([repr(word) for word in unknown])}",
            "If one means cars, set car_uses to it or define it in use_group.csv.",
        )
        return np.array([bool(v) if words else -1 for v, words in zip(verdicts, lists, strict=True)], int)[
            codes
        ]


def _any(verdicts: list[bool | None]) -> bool | None:
    return True if any(verdicts) else None if None in verdicts else False
