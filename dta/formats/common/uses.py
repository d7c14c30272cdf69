"""Read GMNS's use tables, and the lists of uses that say who may drive where."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dta.formats.tables.delimited import read_table, squeeze
from dta.formats.tables.reading import Reading, some
from dta.formats.tables.table import Table
from dta.network.uses import CAR, NO_VEHICLE, Use, as_word, family_of, plain_family, usual_use
from dta.settings.classes import CLASS_LIMITS

DEFINITION = {"use": "use", "persons": "personspervehicle"}
DEFINITION |= {name: name.replace("_", "") for name in CLASS_LIMITS if name != "persons"}
GROUP = {"use_group": "usegroup", "uses": "uses"}

Words = tuple[str, ...]

_HEAVY = ("truck", "bus")
_USUAL = [usual_use(name) for name in ("car", "hov3", "taxi", "van", "motorcycle", "emergency", *_HEAVY)]
_BLANK = ("", "null", "nan", "na", "n/a", "#n/a", "<na>", "\\n")


def split_uses(cell: str) -> list[str]:
    """Cut a list at its commas, semicolons or bars."""
    if cell.strip().lower() in _BLANK:
        return []
    return [word for part in re.split(r"[,;|/]", cell) if (word := as_word(part))]


class Uses:
    """The uses of one network. A group stands for its members, and `car_uses` wins over all else."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._cars = set(split_uses(reading.options.car_uses or ""))
        self._groups: dict[str, list[str]] = {}
        self._defined: dict[str, dict[str, float]] = {}
        self._auto: dict[str, Words] = {}  # what `auto` stands for, by file
        self.loaded: dict[str, Use] = {}
        with reading.collecting():
            if path := reading.find("use_group.csv"):
                table = read_table(reading, path, GROUP, list(GROUP))
                for name, members in zip(table.text("use_group"), table.text("uses"), strict=True):
                    self._groups.setdefault(as_word(name), []).extend(split_uses(members))
        with reading.collecting():
            if path := reading.find("use_definition.csv"):
                self._define(read_table(reading, path, DEFINITION, ["use"]))

    def _define(self, table: Table) -> None:
        names = [as_word(name) for name in table.text("use")]
        pce, persons = table.numbers("pce"), table.numbers("persons")
        strange = np.array([self.family(name) is None for name in names], bool)
        like_cars = strange & (pce == 1) & ~(persons >= 2) & (persons != 0)
        if any(self.family(name) == "car" for name in names):
            like_cars[:] = False
        message = "the use counts as one car and carries under two people, so it is taken for cars"
        table.note(like_cars, "use", message, "Set car_uses to the uses that are cars.", "assumption")
        self._cars |= {name for name, is_car in zip(names, like_cars, strict=True) if is_car}
        is_motor = np.array([self.family(name) != NO_VEHICLE for name in names], bool) & (pce != 0)
        self._defined = {name: {} for name in names}
        for key, (low, high) in CLASS_LIMITS.items():
            values = table.numbers(key)
            outside = is_motor & ((values < low) | (values > high))
            table.reject(outside, key, "{} is out of range", f"Give {low:g} to {high:,}, or leave it blank.")
            for row in np.flatnonzero(is_motor & ~outside & ~np.isnan(values)):
                self._defined[names[row]][key] = float(values[row])

    def family(self, name: str) -> str | None:
        """Give the family of a class or a group, or None if it is not known."""
        if name in self._cars:
            return "car"
        if name in self._groups:
            families = [self.family(member) for member in self._members(name) if member not in self._groups]
            return next((f for f in ("car", *families) if f in families and f != NO_VEHICLE), family_of(name))
        return family_of(name)

    def is_defined(self, name: str) -> bool:
        return name in self._defined

    def use(self, name: str) -> Use:
        """Give a class. One that is not defined follows the definition of its family, if that has one."""
        use = usual_use(name, "car" if (family := self.family(name)) in (None, NO_VEHICLE) else family)
        own = self._defined.get(name, self._defined.get(use.family, {}))
        use = replace(use, **own)  # type: ignore[arg-type]
        groups = [group for group in self._groups if any(map(use.is_named, self._members(group)))]
        return replace(use, groups=frozenset(groups))

    def load(self, names: Iterable[str]) -> None:
        """Say which classes travel. Roads for them are kept, besides those for cars."""
        self.loaded |= {name: self.use(name) for name in sorted(names)}

    def _members(self, word: str, within: Words = ()) -> list[str]:
        if word not in self._groups or word in within:
            return [word]
        return [each for member in self._groups[word] for each in self._members(member, (*within, word))]

    def _plain(self, word: str) -> list[str]:
        """Give the words that `Use` reads for one that is no group."""
        if word in self._cars:
            return [word, CAR.name]
        if plain_family(word) or word in self._defined or word in self.loaded or word.startswith("no_"):
            return [word]
        if all(map(plain_family, parts := word.split("_"))):  # a list set apart by spaces
            return parts
        family = family_of(word)
        return [word if family is None else "none" if family == NO_VEHICLE else family]

    def words(self, listed: list[str]) -> Words:
        """Spell out the groups and the other names in a list."""
        own = [
            member for word in listed for member in ([word] if word in self._cars else self._members(word))
        ]
        own += [word for word in listed if word in self.loaded]
        return tuple(dict.fromkeys(plain for word in own for plain in self._plain(word)))

    def _distinct_lists(self, table: Table) -> tuple[np.ndarray, list[Words]]:
        codes, cells = table.distinct("allowed_uses")
        lists = [split_uses(cell) for cell in cells]
        if squeeze(table.headers.get("allowed_uses", "")) == "modes":  # AequilibraE has a letter for each
            lists = [list(own[0]) if len(own) == 1 and not self.family(own[0]) else own for own in lists]
        return codes, [self.words(own) for own in lists]

    def _lists(self, table: Table) -> tuple[np.ndarray, list[Words]]:
        """`auto` is all motor traffic, less the classes that the file or the demand sets beside it."""
        codes, lists = self._distinct_lists(table)
        if table.file not in self._auto:
            named = {plain_family(word) for words in lists for word in words}
            is_a_class = "auto" in self.loaded and not all(lists)
            self._auto[table.file] = tuple(f for f in _HEAVY if f not in named and not is_a_class)
        return codes, [words + self._auto[table.file] * ("auto" in words) for words in lists]

    def lists(self, table: Table) -> list[Words]:
        """Give the allowed uses of each row, and none where they are blank or keep no motor vehicle out."""
        codes, lists = self._lists(table)
        everyone = [*_USUAL, *self.loaded.values()]
        lists = [() if all(use.is_among(words) for use in everyone) else words for words in lists]
        return [lists[code] for code in codes.tolist()]

    def lets_in_loaded(self, words: Words) -> bool:
        """Tell whether cars, or any class that travels, are among some uses."""
        return any(use.is_among(words, True) for use in (CAR, *self.loaded.values()))

    def count_let_in(self, words: Words) -> int:
        """Count the usual and the loaded classes that are among some uses, with a driver and without."""
        everyone = [*_USUAL, *self.loaded.values()]
        return sum(use.is_among(words, automated) for use in everyone for automated in (False, True))

    def _is_unknown(self, word: str) -> bool:
        return self.family(word) is None and word not in self._defined

    def adopt_commonest(self, table: Table) -> None:
        """Take an unknown use for cars if most links have it and none names cars."""
        codes, lists = self._distinct_lists(table)
        rows: Counter[str] = Counter()
        for words, count in zip(lists, np.bincount(codes, minlength=len(lists)), strict=True):
            rows.update(dict.fromkeys(words, count))
        unknown = [word for word, count in rows.most_common() if 2 * count > len(table)]
        unknown = [word for word in unknown if self._is_unknown(word)]
        if unknown and not any(CAR.is_among([word], True) for word in rows):
            self._cars.add(unknown[0])
            message = f"no link names cars, so the commonest use, {unknown[0]!r}, is taken for them"
            self._reading.warn(message, "Set car_uses to the uses that are cars.", table.file)

    def allowed(self, table: Table, *, only_cars: bool = False) -> np.ndarray:
        """Return 1 where `allowed_uses` takes in cars or a loaded class, 0 where not, and -1 for a blank."""
        codes, lists = self._lists(table)
        is_open = [CAR.is_among(words, True) if only_cars else self.lets_in_loaded(words) for words in lists]
        unknown = [
            [] if self.lets_in_loaded(words) else list(filter(self._is_unknown, words)) for words in lists
        ]
        names = dict.fromkeys(repr(word) for words in unknown for word in words)
        table.note(
            np.array(list(map(bool, unknown)), bool)[codes],
            "allowed_uses",
            f"cars are kept out, as these uses are not known: {some(list(names))}",
            "If one means cars, set car_uses to it or define it in use_group.csv.",
        )
        return np.array([own if words else -1 for own, words in zip(is_open, lists, strict=True)], int)[codes]
