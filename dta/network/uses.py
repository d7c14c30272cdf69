"""Classes of vehicles, which GMNS calls uses, and the words by which files name them.

A name belongs to a family by its whole words: `car_business` is a car, and `school_bus` a bus.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cache

EVERYONE = "all"
NO_VEHICLE = "no vehicle"  # the family of walking, cycling, rail and passengers

_EVERYONE = re.compile(r"all|any|(motor_?)?(vehicle|veh)s?|motor|general|gp|mixed")
_AUTOMATED = re.compile(r"c?avs?|automated|autonomous")
# Where a name has words of several families, the first of these wins.
_FAMILIES = {
    NO_VEHICLE: r"walk(s|ing)?|ped(estrian)?s?|foot|e?_?bi(ke|cycle)s?|cycl(e|es|ing|ist|ists)|pt|transit"
    r"|public_?transport|(light_?)?rail(way)?|trams?|trains?|metro|subway|ferry|none|no|closed|parking"
    r"|shoulder|e?_?scooters?|horse|(car|auto)_?passengers?",
    "bus": r"(mini|trolley)?bus(s?es)?|coach(es)?|psv",
    "van": r"vans?|l[gc]vs?|delivery|light_?(trucks?|goods)",
    "truck": r"trucks?|trk|(h[gd]|og|mg)v[s12]?|lorry|lorries|freight|goods|trailer|heavy",
    "motorcycle": r"motor_?(cycle|bike)s?|mopeds?",
    "emergency": r"emergency",
    "taxi": r"taxis?|tnc|ride_?(hail|share|hailing|sharing)",
    "hov": r"hov_?([2-9]\+?)?|hot|sr[23]\+?|car_?pools?|shared_?ride_?([2-9]\+?)?",
    "car": r"(private_?|passenger_?|motor_?)?(auto(mobile)?|car)s?|(private|passenger)_?(vehicle|veh)s?|pc|pv"
    r"|drive|driving|driver|(auto|car)_?driver|sov|hov1|passenger|hv|ev|da|drive_?alone|ldv",
}
_LETTERS = {"c": "car", "p": "car", "w": NO_VEHICLE, "b": NO_VEHICLE, "t": NO_VEHICLE}
_ON_ROADS_FOR_CARS = ("car", "hov", "taxi", "van", "motorcycle", "emergency")


def as_word(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip(" \t\"'[]{}()").casefold())


def names_automated(word: str) -> bool:
    return bool(_AUTOMATED.fullmatch(word))


@cache
def plain_family(word: str) -> str | None:
    """Give the family for which a word is a usual name, such as `truck` for `hgv`."""
    if _EVERYONE.fullmatch(word) or names_automated(word):
        return "car"
    named = (family for family, words in _FAMILIES.items() if re.fullmatch(words, word))
    return next(named, _LETTERS.get(word))


@cache
def family_of(name: str) -> str | None:
    """Give the family of a class by its name, or None if no word of it is known."""
    if family := plain_family(name):
        return family
    words = re.findall(r"[^\W_]+", name)
    found = set()
    while words:
        size = 2 if plain_family("_".join(words[:2])) else 1
        word, words = "_".join(words[:size]), words[size:]
        if len(word) > 1:
            found.add(plain_family(word) or plain_family(word.rstrip("0123456789")))
    return next((family for family in _FAMILIES if family in found), None)


def _least_persons(word: str) -> int:
    """Give the persons that a name such as `hov3+` asks for."""
    return int(found[0]) if (found := re.search(r"[2-9]", word)) else 0


@dataclass(frozen=True)
class Use:
    """A class of vehicles. None follows the scenario."""

    name: str = "car"
    family: str = "car"
    pce: float = 1.0  # car units
    persons: float = 1.0
    max_speed_kph: float = 1000.0  # which no road allows
    speed_factor: float = 1.0  # on the free speed
    value_of_time: float | None = None
    automated_share: float | None = None
    groups: frozenset[str] = frozenset()  # those of `use_group.csv` that it is in

    def is_named(self, word: str, automated: bool = False) -> bool:
        """Tell whether a word means this class: its own name, a group's, or a usual one of its family."""
        if word == self.name or word in self.groups or _EVERYONE.fullmatch(word):
            return True
        if names_automated(word):
            return automated
        if self.family == "hov" and self.persons < _least_persons(word):
            return False
        return plain_family(word) == self.family

    def is_among(self, words: Collection[str], automated: bool = False) -> bool:
        """Tell whether a list of allowed uses lets this class in. `no_truck` takes a class out of it."""
        if self.name in words:
            return True
        allowed = False
        for word in words:
            if word.startswith("no_") and self.is_named(word[3:], automated):
                return False
            as_a_car = self.family in _ON_ROADS_FOR_CARS and CAR.is_named(word)
            allowed = allowed or as_a_car or self.is_named(word, automated)
        return allowed


CAR = Use()
_USUAL = {
    "hov": Use(persons=2.0),
    "truck": Use(pce=2.0, max_speed_kph=90.0),
    "bus": Use(pce=2.0, persons=20.0, max_speed_kph=100.0),
    "motorcycle": Use(pce=0.5),
}


def usual_use(name: str, family: str | None = None) -> Use:
    """Give a class the defaults of its family. One that is not known is a car."""
    family = family or family_of(name) or "car"
    use = replace(_USUAL.get(family, CAR), name=name, family=family)
    if family == "hov":
        return replace(use, persons=max(use.persons, _least_persons(name)))
    return replace(use, automated_share=1.0) if names_automated(name) else use


def words_for(allowed: Iterable[Use], among: Iterable[Use]) -> tuple[str, ...]:
    """Give a list of allowed uses that lets in just these of some classes."""
    names = tuple(use.name for use in allowed)
    return (*names, *(f"no_{use.name}" for use in among if use.name not in names and use.is_among(names)))
