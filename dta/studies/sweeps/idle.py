"""Which treatments cannot affect a run, so that their values need not repeat it."""

from dta.network.model import Network
from dta.results.sweep import TIMINGS
from dta.settings.run import Settings

_WITH_LIGHTS = ("signals", "existing")
# Where each treatment does count.
APPLIES = dict.fromkeys(TIMINGS, "under the policies existing and signals, or with human drivers") | {
    "guided_share": 'with objective = "system"',
    "max_detour": 'with objective = "system"',
    "human_drivers": "with an automated_share under 1",
}


def idle_settings(settings: Settings, network: Network) -> set[str]:
    """Name those of `APPLIES` that have no effect here."""
    controls = [settings.controls[0], *(settings.intersections or {}).values()]
    lights = any(control in _WITH_LIGHTS for control in controls)
    idle = set()
    if not (lights or settings.humans_follow_lights or network.nodes["control"].isin(_WITH_LIGHTS).any()):
        idle |= set(TIMINGS)
    if settings.objective == "user":
        idle |= {"guided_share", "max_detour"}
    if settings.automated_share == 1:
        idle.add("human_drivers")
    return idle
