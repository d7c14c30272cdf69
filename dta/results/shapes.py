"""Where the links of a result lie."""

import re

import numpy as np
import pandas as pd

from dta.formats.common.shapes import parse_shape
from dta.results.result import Result


def node_rows(result: Result, node_ids: pd.Series) -> np.ndarray:
    """Find nodes in `result.nodes`."""
    return pd.Index(result.nodes["node_id"]).get_indexer(node_ids)


def link_shapes(result: Result) -> list[np.ndarray | None]:
    """Give the points of each row of `result.roads`: its shape, else a straight line, else None."""
    xy = result.nodes[["x", "y"]].to_numpy(float)
    ends = np.stack([xy[node_rows(result, result.roads[f"{end}_node_id"])] for end in ("from", "to")], axis=1)
    placed = np.isfinite(ends).all(axis=(1, 2))
    return [
        parse_shape(text) if isinstance(text, str) else line if known else None
        for text, line, known in zip(result.roads["geometry"], ends, placed, strict=True)
    ]


def rings_of(boundary: str) -> list[np.ndarray]:
    """Give the points of each ring of a WKT polygon or multipolygon."""
    rings = (parse_shape(f"LINESTRING {ring}") for ring in re.findall(r"\([^()]*\)", boundary))
    return [ring for ring in rings if ring is not None]
