"""Turns a user's boundary into a setting that a manifest can hold."""

import json
import os
from collections.abc import Mapping
from typing import Any

_EXPECTED = "a GeoJSON file, a table of vertices, or an object with __geo_interface__"


def boundary_setting(value: Any) -> str:
    """A path, or JSON text: GeoJSON, a table as its columns, or an array as its rows."""
    if isinstance(value, str | os.PathLike):
        if not (text := os.fspath(value)).strip():
            raise ValueError(_EXPECTED)
        return str(text)
    if hasattr(value, "__geo_interface__"):
        value = value.__geo_interface__
    elif hasattr(value, "columns"):
        value = {str(name): value[name] for name in getattr(value, "column_names", value.columns)}
    elif not isinstance(value, Mapping) and not hasattr(value, "__len__"):
        raise ValueError(_EXPECTED)
    elif len(value) and all(hasattr(member, "__geo_interface__") for member in value):
        value = {"type": "GeometryCollection", "geometries": list(value)}
    try:
        return json.dumps(value, default=_plain, separators=(",", ":"))
    except (TypeError, ValueError):
        raise ValueError(_EXPECTED) from None


def is_json(setting: str) -> bool:
    return setting.lstrip().startswith(("{", "[")) and setting.rstrip().endswith(("}", "]"))


def _plain(value: Any) -> Any:
    if hasattr(value, "__geo_interface__"):
        return value.__geo_interface__
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(value, method):
            return getattr(value, method)()
    if isinstance(value, Mapping):
        return dict(value)
    return None if type(value).__name__ in ("NAType", "NaTType") else str(value)
