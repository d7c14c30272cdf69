"""Settle which classes of vehicles a run has, and what each is like."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dta.network.model import BusLine, Project
from dta.network.uses import CAR, Use, as_word, names_automated, usual_use
from dta.settings.run import Settings
from dta.support.errors import refuse

NO_LINE = -1


class VehicleClass(NamedTuple):
    """Vehicles that may use the same roads at the same speeds. Each bus line is a class of its own."""

    use: Use
    line: int  # its place in `Project.lines`, or NO_LINE
    automated: bool | None  # None where that makes no difference to its roads

    def is_among(self, words: tuple[str, ...]) -> bool:
        return self.use.is_among(words, bool(self.automated))

    def is_named(self, words: tuple[str, ...]) -> bool:
        return any(self.use.is_named(word, bool(self.automated)) for word in words)


def with_classes(project: Project, settings: Settings) -> tuple[Project, Settings]:
    """Add the bus lines to the demand, and lay the scenario's `classes` over the files'.

    Where classes have automated shares of their own, the settings get the mean, which the roads follow.
    """
    project = _with_lines(project, settings)
    demand = project.demand
    names = sorted(demand["use"].unique()) if "use" in demand and len(demand) else [CAR.name]
    uses = {name: project.uses.get(name) or usual_use(name) for name in names}
    for word in (settings.uses or "").split(",") if settings.uses and len(demand) else ():
        _named(uses, as_word(word), "uses")
    stated = {as_word(name): values for name, values in (settings.classes or {}).items()}
    for word in sorted(stated, key=uses.__contains__):  # a class's own name wins over its family's
        own = [word] if word in uses else _named(uses, word, "classes", bool(settings.uses))
        uses |= {name: replace(uses[name], **stated[word]) for name in own}  # type: ignore[arg-type]
    if any(use.automated_share is not None for use in uses.values()) and demand["trips"].sum() > 0:
        shares = {name: automated_share(use, settings) for name, use in uses.items()}
        uses = {name: replace(use, automated_share=shares[name]) for name, use in uses.items()}
        by_row = demand["use"].map(shares) if "use" in demand else np.full(len(demand), shares[CAR.name])
        mean = round(float(np.average(by_row, weights=demand["trips"])), 9)
        own_shares = {name: stated.get(name, {}) | {"automated_share": shares[name]} for name in uses}
        settings = replace(settings, automated_share=mean, classes=stated | own_shares)
    return replace(project, uses=uses), settings


def _named(uses: dict[str, Use], word: str, setting: str, may_be_left_out: bool = False) -> list[str]:
    names = [
        name
        for name, use in uses.items()
        if use.is_named(word) or (setting == "uses" and use.is_among([word]))
    ]
    if not names and not may_be_left_out:
        remedy = f"Choose from: {', '.join(uses)}. A column named use gives each row of the demand its class."
        raise refuse(f"no class {word!r} is loaded", remedy, field=setting)
    return names


def list_classes(project: Project, settings: Settings) -> list[VehicleClass]:
    """Automated vehicles are told apart only where a rule names them, or a class has its own share."""
    demand = project.demand
    in_demand = demand["use"][demand["line"] == NO_LINE].unique() if project.lines else project.uses
    kinds = [(project.uses[name], NO_LINE) for name in sorted(in_demand)]
    kinds += [(project.uses[line.use], place) for place, line in enumerate(project.lines)]
    words = {word.removeprefix("no_") for rule in project.network.use_rules for word in rule.uses}
    if not any(map(names_automated, words)) and all(use.automated_share is None for use, _ in kinds):
        return [VehicleClass(use, line, None) for use, line in kinds]
    classes = []
    for use, line in kinds:
        if automated_share(use, settings) < 1:
            classes.append(VehicleClass(use, line, False))
        if automated_share(use, settings) > 0:
            classes.append(VehicleClass(use, line, True))
    return classes


def automated_share(use: Use, settings: Settings) -> float:
    return settings.automated_share if use.automated_share is None else use.automated_share


def line_zones(line: BusLine) -> tuple[str, str]:
    return f"start of {line.id}", f"end of {line.id}"


def _with_lines(project: Project, settings: Settings) -> Project:
    """Give each line a zone at either end, and each of its buses a row that `demand_scale` leaves at one."""
    if not project.lines:
        return project
    network = project.network
    links = network.links
    zones: list[tuple[str, object]] = []
    rows = []
    for place, line in enumerate(project.lines):
        ends = line_zones(line)
        nodes = links["from_node"].iat[line.rows[0]], links["to_node"].iat[line.rows[-1]]
        zones += zip(ends, nodes, strict=True)
        rows += [(*ends, at, at, 1 / settings.demand_scale, line.use, place) for at in line.departures_s]
    buses = pd.DataFrame(rows, columns=["origin", "destination", "start_s", "end_s", "trips", "use", "line"])
    others = project.demand.assign(use=project.demand.get("use", CAR.name), line=NO_LINE)
    if "value_of_time" in others:
        buses["value_of_time"] = math.nan
    all_zones = pd.concat(
        [network.zones, pd.DataFrame(zones, columns=["zone_id", "node"])], ignore_index=True
    )
    demand = pd.concat([others, buses], ignore_index=True) if len(others) else buses
    return replace(project, network=replace(network, zones=all_zones), demand=demand)
