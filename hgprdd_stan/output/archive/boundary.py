"""A boundary as entries of an archive's index."""

import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from hgprdd_stan.data.boundary.line import Boundary
from hgprdd_stan.data.boundary.plane import Plane


def boundary_entries(boundary: Boundary) -> dict[str, Any]:
    # As text, since the index would give each number a line of its own.
    geometry = {
        "lines": [line.tolist() for line in boundary.lines()],
        "stretch": boundary.stretch.tolist(),
    }
    return {
        "plane": asdict(boundary.plane),
        "kind": boundary.kind,
        "stretches": boundary.stretches,
        "geometry": json.dumps(geometry, separators=(",", ":")),
        "source": boundary.source,
        "rule": boundary.rule,
    }


def read_boundary(entries: dict[str, Any]) -> Boundary:
    plane: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in entries["plane"].items()
    }
    geometry = json.loads(entries["geometry"])
    drawn = Boundary.through(
        list(map(np.array, geometry["lines"])), Plane(**plane), entries["kind"]
    )
    return replace(
        drawn,
        stretch=np.array(geometry["stretch"]),
        stretches=tuple(entries["stretches"]),
        source=entries["source"],
        rule=entries["rule"],
    )
