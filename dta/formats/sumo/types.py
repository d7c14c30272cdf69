"""Make classes of SUMO's vehicle types. Types of one vClass and one speed are one class."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dta.formats.sumo.elements import Element, as_number
from dta.network.uses import Use, usual_use
from dta.settings.classes import CLASS_LIMITS

DEFAULT_TYPE = "DEFAULT_VEHTYPE"
CARS = ("passenger", "private", "taxi", "hov", "evehicle", "vip", "ignoring", "custom1", "custom2")
TIME_GAP_S = 1.35  # at a `tau` of 1. It gives the saturation flow at 50 km/h, to cars that queue 7.5 m apart.

_LENGTH_M, _MIN_GAP_M = 5.0, 2.5  # SUMO's car
_TOWN_MPS = 50 / 3.6
# Our name for each vClass of motor vehicles, and SUMO's default length and top speed, in m and km/h.
MOTOR = {name: (f"car_{name}", _LENGTH_M, 200.0) for name in CARS} | {
    "passenger": ("car", _LENGTH_M, 200.0),
    "taxi": ("taxi", _LENGTH_M, 200.0),
    "hov": ("hov", _LENGTH_M, 200.0),
    "delivery": ("delivery", 6.5, 200.0),
    "truck": ("truck", 7.1, 130.0),
    "trailer": ("trailer", 16.5, 130.0),
    "bus": ("bus", 12.0, 100.0),
    "coach": ("coach", 14.0, 100.0),
    "motorcycle": ("motorcycle", 2.2, 200.0),
    "moped": ("moped", 2.1, 45.0),
    "emergency": ("emergency", 6.5, 200.0),
    "authority": ("emergency_authority", _LENGTH_M, 200.0),
    "army": ("emergency_army", _LENGTH_M, 200.0),
}
_BUILT_IN = {
    DEFAULT_TYPE: "passenger",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_RAILTYPE": "rail",
    "DEFAULT_PEDTYPE": "pedestrian",
}
_DEEPEST = 20  # of types that refer to types


class Kind(NamedTuple):
    """What makes a class."""

    vclass: str
    max_speed_kph: float  # infinite if no road is faster
    speed_factor: float


class Drawn(NamedTuple):
    """One of the types that a vehicle may have."""

    kind: Kind
    share: float
    spacing_m: float  # in a queue
    tau: float


def vclasses_in(elements: Iterable[Element]) -> frozenset[str]:
    """Give the motor vClasses that have a type, and that of cars."""
    found = {"passenger"}
    for element in elements:
        found |= {each.get("vClass") for each in (element, *element.children) if each.tag == "vType"}
        found.add(_BUILT_IN.get(element.get("type"), ""))
    return frozenset(found & MOTOR.keys())


def headway_s(spacing_m: float, tau: float) -> float:
    """Give the time between two vehicles of a queue that moves off in a town."""
    return TIME_GAP_S * tau + spacing_m / _TOWN_MPS


class Types:
    """The types and their distributions by id, and the vehicles that were counted of each kind."""

    def __init__(self, fastest_mps: float) -> None:
        self.by_id: dict[str, Element] = {}
        self._fastest_kph = 3.6 * fastest_mps
        self._drawn: dict[str, list[Drawn]] = {}
        self._sums: dict[Kind, np.ndarray] = defaultdict(lambda: np.zeros(3))  # vehicles, metres, tau

    def of(self, vehicle: Element) -> list[Drawn]:
        if (name := vehicle.get("type", DEFAULT_TYPE)) not in self._drawn:
            self._drawn[name] = self._unfolded(self._named(name, vehicle, "type"), 0)
        return self._drawn[name]

    def _named(self, name: str, by: Element, attribute: str) -> Element:
        if name in self.by_id:
            return self.by_id[name]
        if name not in _BUILT_IN:
            raise by.fault(attribute, f"there is no vType {name[:60]!r}", "Add the file that defines it.")
        return Element("vType", {"id": name}, by.file, by.line)

    def _unfolded(self, element: Element, depth: int) -> list[Drawn]:
        if depth > _DEEPEST:
            raise element.fault(None, "the type refers to itself", "Break the circle.")
        if element.tag == "vType" and "refId" in element:
            base = self._named(element.get("refId"), element, "refId")
            if base.tag != "vType":
                return self._unfolded(base, depth + 1)
            own = {key: value for key, value in element.attributes.items() if key != "refId"}
            return self._unfolded(replace(element, attributes=base.attributes | own), depth + 1)
        if element.tag == "vType":
            return [self._read(element)]
        listed = [self._named(name, element, "vTypes") for name in element.get("vTypes").split()]
        shares: dict[Drawn, float] = defaultdict(float)
        for member, share in shares_of(element, "vType", listed):
            for drawn in self._unfolded(member, depth + 1):
                shares[drawn._replace(share=0.0)] += share * drawn.share
        return [drawn._replace(share=share) for drawn, share in shares.items()]

    def _read(self, element: Element) -> Drawn:
        vclass = element.get("vClass", _BUILT_IN.get(element.get("id"), "passenger"))
        _, length_m, top_kph = MOTOR.get(vclass, MOTOR["passenger"])
        top_kph = 3.6 * min(
            element.number("maxSpeed", top_kph / 3.6), element.number("desiredMaxSpeed", math.inf)
        )
        # A distribution, such as normc(0.9,0.1,0.2,2), counts with its mean.
        mean = re.sub(r"^normc?\(([^,]*),.*", r"\1", element.get("speedFactor", "1"))
        factor = _within("speed_factor", element.within("speedFactor", as_number(mean), 0, 100))
        top_kph = _within("max_speed_kph", top_kph) if top_kph < self._fastest_kph else math.inf
        spacing_m = element.number("length", length_m) + element.number("minGap", _MIN_GAP_M)
        tau = float(np.clip(element.number("tau", 1.0), 0.1, 10))
        return Drawn(Kind(vclass, top_kph, factor), element.number("scale", 1.0), spacing_m, tau)

    def count(self, drawn: Drawn, vehicles: float) -> None:
        self._sums[drawn.kind] += vehicles * drawn.share * np.array([1, drawn.spacing_m, drawn.tau])

    @property
    def mean_car(self) -> tuple[float, float]:
        """The spacing and the `tau` of the cars, from which the roads get their storage and capacity."""
        cars, metres, tau = sum((own for kind, own in self._sums.items() if kind.vclass in CARS), np.zeros(3))
        return (float(metres / cars), round(tau / cars, 6)) if cars else (_LENGTH_M + _MIN_GAP_M, 1.0)

    def uses(self) -> dict[Kind, Use]:
        """The commonest kind of a vClass has its name. Car units go by length, and by `tau`."""
        car_m, car_tau = self.mean_car
        found = {}
        seen: Counter[str] = Counter()
        for kind, (vehicles, metres, tau) in sorted(
            self._sums.items(), key=lambda item: (-item[1][0], item[0])
        ):
            seen[kind.vclass] += 1
            name = MOTOR[kind.vclass][0] + (f"_type{seen[kind.vclass]}" if seen[kind.vclass] > 1 else "")
            pce = (
                metres
                / vehicles
                / max(car_m, 1.0)
                * headway_s(car_m, tau / vehicles)
                / headway_s(car_m, car_tau)
            )
            found[kind] = replace(
                usual_use(name),
                pce=_within("pce", round(pce, 1)) if len(self._sums) > 1 or kind.vclass not in CARS else 1.0,
                max_speed_kph=min(kind.max_speed_kph, CLASS_LIMITS["max_speed_kph"][1]),
                speed_factor=kind.speed_factor,
            )
        return found


def _within(name: str, value: float) -> float:
    return round(float(np.clip(value, *CLASS_LIMITS[name])), 3)


def shares_of(element: Element, tag: str, listed: list[Element]) -> list[tuple[Element, float]]:
    """Give the members of a distribution with their shares: those that it lists, and then its own."""
    members = [*listed, *element.all(tag)]
    weights = [member.number("probability", 1.0) for member in members]
    for k, word in enumerate(element.get("probabilities").split()[: len(listed)]):
        weights[k] = element.within("probabilities", as_number(word), 0, 1e9)
    if not (total := sum(weights)):
        raise element.fault(None, f"the distribution has no {tag} to draw")
    return [(member, weight / total) for member, weight in zip(members, weights, strict=True) if weight]
