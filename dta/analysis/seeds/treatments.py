"""Settings that are compared as policies are: the timing of lights, guidance, and what human drivers do.

A row has no value for a treatment that cannot affect its run, as that run is made only once.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from dta.results.sweep import TREATMENTS

GUIDED = "guided_share"


def least_first(table: pd.DataFrame) -> pd.DataFrame:
    """Put the least guidance first, then signal plans as given. Otherwise keep the order of the list."""
    own = table.reindex(columns=list(TREATMENTS))
    guided = own[GUIDED].astype(float).fillna(1).mask(own["objective"] == "user", -1)
    order = pd.DataFrame({"guided": guided, "retimed": own["retime_signals"].isin([True])})
    return table.loc[order.sort_values(["guided", "retimed"], kind="stable").index]


def in_words(row: Mapping[str, Any], names: Iterable[str] = TREATMENTS) -> str:
    """Describe the treatments of a row, as in "retimed, actuated"."""
    own = {name: row[name] for name in names if name in row and pd.notna(row[name])}
    if GUIDED in own:
        own.pop("objective", None)
    return ", ".join(_word(name, value) for name, value in own.items())


def _word(name: str, value: Any) -> str:
    match name:
        case "retime_signals":
            return "retimed" if value else "plans as given"
        case "objective":
            return "guided" if value == "system" else "unguided"
        case "guided_share":
            return f"{100 * value:g} % guided"
        case "max_detour":
            return f"detours to {100 * value:g} %"
        case "human_drivers":
            return f"humans {value}"
    return str(value)


def curves(means: pd.DataFrame, keys: Sequence[str], across: str) -> pd.DataFrame:
    """Give the points of each curve along `across`. A run with a blank is on several curves."""
    if across == GUIDED and "objective" in means:
        unguided = means["objective"] == "user"
        means = means.assign(objective="system", guided_share=means[GUIDED].mask(unguided, 0.0))
    for name in TREATMENTS:
        if name in keys and name != "max_detour" and means[name].notna().any():  # whose blank is a value
            every = means[name].dropna().unique().tolist()
            cells = [every if pd.isna(value) else [value] for value in means[name]]
            means = means.assign(**{name: cells}).explode(name, ignore_index=True).infer_objects()
    means = means.drop_duplicates(list(keys))
    points = means.groupby([name for name in keys if name != across], dropna=False)[across].transform("size")
    return means[points > 1] if (points > 1).any() else means
